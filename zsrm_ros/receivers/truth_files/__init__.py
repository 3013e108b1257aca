"""Text files of a reference trajectory."""

"""The zsrm command."""

"""One reader per format of city model."""

"""City models, read into planar faces in a local frame."""

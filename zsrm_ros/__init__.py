"""Zonotope Shadow and Reflection Matching: GNSS positioning with a 3D city model."""

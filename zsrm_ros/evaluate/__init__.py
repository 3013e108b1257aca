"""Whole drives scored against truth, and the paper's tables."""

"""Sorting signals into three classes by the vote of three classifiers."""

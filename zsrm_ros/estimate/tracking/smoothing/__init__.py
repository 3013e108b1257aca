"""Shaping each fix by the later epochs too."""

"""Models that are written in Python: classes, plain or compiled, and functions."""

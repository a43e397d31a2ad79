"""Checking a model against moments of the data that it was not fitted to."""

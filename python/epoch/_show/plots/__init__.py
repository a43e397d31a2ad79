"""Figures. Nothing here uses pyplot, changes Matplotlib's settings or runs a model."""

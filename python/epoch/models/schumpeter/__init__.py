"""Nelson and Winter's (1982) industry of innovators and imitators, written in Python."""

from epoch.models.schumpeter.model import Schumpeter

__all__ = ["Schumpeter"]

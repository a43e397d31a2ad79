"""Nelson and Winter's (1982) industry of innovators and imitators, written in Python."""

from epoch.models.schumpeter.model import Firm, Schumpeter

__all__ = ["Firm", "Schumpeter"]

"""Lengnick's (2013) economy of households and firms, written in Python."""

from epoch.models.lengnick.model import Firm, Household, Lengnick

__all__ = ["Firm", "Household", "Lengnick"]

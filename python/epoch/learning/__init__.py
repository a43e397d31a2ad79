"""The engine's learners, for use in a model of your own. Each has its own seed, and pickles."""

from epoch.learning._genetic import GeneticAlgorithm
from epoch.learning._xcs import XCS

__all__ = ["XCS", "GeneticAlgorithm"]

"""Open-loop games of any number of players, stated in Python and solved by coupled GAs.

State a `Game` by its payoffs, or a `DynamicGame` by its flows and its law of motion, and `solve`
it for the Nash equilibrium, the cooperative outcome or a leader's best plan. A `GameModel` makes it
a model like any other.
"""

from epoch.games._dynamic import DynamicGame, node_weights
from epoch.games._game import Game
from epoch.games._model import GameModel
from epoch.games._solution import Solution
from epoch.games._solve import solve

__all__ = ["DynamicGame", "Game", "GameModel", "Solution", "node_weights", "solve"]

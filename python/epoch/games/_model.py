"""A game as a model, which can be swept, compared, saved and plotted."""

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from epoch._backends.python.solved import Outline, Run, Runs, SolvedModel
from epoch._base.errors import InputError, chosen_names, shown
from epoch._model.backend import Column
from epoch._model.base import Model
from epoch._model.fields import parameter
from epoch._model.summary import Cell, Panel
from epoch.games._dynamic import DynamicGame
from epoch.games._game import Game
from epoch.games._play import Options, Play, Regime
from epoch.games._solve import played, solution, usual_generations

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from epoch._records.record import Record


def _panels(model: Model) -> list[Panel]:
    series, runs = (list(model._tables()[table].columns) for table in ("series", "runs"))
    checks = ("gap", "converged")
    players = [name[7:] for name in runs if f"gain_{name[7:]}" in runs and name[:7] == "payoff_"]
    payoffs = {name: (Cell(f"payoff_{name}"), Cell(f"gain_{name}")) for name in players}
    chosen = runs[: -2 * len(players) - len(checks)]
    paths = [name for name in series if name != "time"]
    panels = [
        Panel(("Control", "Value"), {name: (Cell(name),) for name in chosen}),
        Panel(("Path", "Last period"), {name: (Cell(name),) for name in paths}),
        Panel(("Player", "Payoff", "Gain from deviating"), payoffs),
        Panel(("Check", "Value"), {name: (Cell(name),) for name in checks}),
    ]
    return [panel for panel in panels if panel.rows]


def _picture(result: "Record") -> "Figure":
    """The paths, or else the controls."""
    from epoch._show.plots.choice import draw

    paths = [name for name in result.model._tables()["series"].columns if name != "time"]
    return draw(result, paths or list(_panels(result.model)[0].rows), {})


class GameModel(SolvedModel, summary=_panels, picture=_picture):
    """A model whose run is the solution of a game. Derive a class from it, with a method `game`.

    Paths of states and controls are its `series`, with a period for each node from 0. `runs` has
    each control that is one number, each player's `payoff_NAME` and `gain_NAME`, `gap` and
    `converged`. Replicates differ in the search's random numbers. It cannot be stepped or shocked.
    """

    _open_ended: ClassVar[bool] = True

    regime: Regime = parameter("noncooperative", "the Nash equilibrium, a joint plan, or a leader")
    leader: str | None = parameter(None, "who leads in the stackelberg regime")

    def game(self) -> Game:
        """Returns the `Game` or `DynamicGame` at these parameters."""
        raise InputError(f"{type(self).__name__} needs a method game(self) that returns a game.")

    def options(self) -> Mapping[str, Any]:
        """Returns any of `weights`, `ga`, `posting` and `tolerance`, as `solve` takes them."""
        return {}

    def _play(self, key: tuple[int, int], tick: Callable[[], None] | None) -> Play:
        if not isinstance(game := self.game(), Game):
            raise InputError(f"game must return a Game or a DynamicGame, not {shown(game)}.")
        if not isinstance(given := self.options(), Mapping):
            raise InputError(f"options must return a dict, not {shown(given)}.")
        chosen_names("option", list(given), ("weights", "ga", "posting", "tolerance"))
        options = Options().replace({"ga.generations": usual_generations(game)})
        options = options.replace(
            {n: given[n] for n in given if n != "weights"}, regime=self.regime
        )
        return played(game, options, key, self.leader, given.get("weights"), tick)

    def _outline(self) -> Outline:
        game = self._play((0, 0), None).game
        series, runs, lengths = list[Column](), list[Column](), [0]
        if isinstance(game, DynamicGame):
            lengths.append(len(game._steps) + 1)
            series.append(Column("time", "the time of the node", "real"))
            series += [Column(name, "", "real", missing=True) for name in game._start]
        for name, rows in game._controls.items():
            is_path = isinstance(rows, slice)
            (series if is_path else runs).append(Column(name, "", "real", missing=True))
            lengths.append(len(game._boxes[rows]) * is_path)
        runs += [Column(f"payoff_{name}", f"the payoff of {name}", "real") for name in game.players]
        runs += [
            Column(f"gain_{name}", f"what {name} could gain by deviating", "real")
            for name in game.players
        ]
        runs += [
            Column("gap", "the largest gain over its player's stake", "real"),
            Column("converged", "the answer passed every check", "flag"),
        ]
        names = [column.name for column in (*series, *runs)]
        if twice := [name for name in names if names.count(name) > 1]:
            raise InputError(f"{self.name} has an output {twice[0]}, a name that epoch needs.")
        return Outline(max(lengths), series, runs)

    def _runs(self, tick: Callable[[], None]) -> Runs:
        def run(key: tuple[int, int]) -> Run:
            found = solution(self._play(key, tick), {})
            paths = {} if found.times is None else {"time": found.times}
            paths |= found.states | {n: path for n, path in found.controls.items() if path.ndim}
            rows = max(map(len, paths.values()), default=0)
            series = {
                n: np.append(path, [np.nan] * (rows - len(path))) for n, path in paths.items()
            }
            numbers: dict[str, Any] = {n: one for n, one in found.controls.items() if not one.ndim}
            numbers |= {f"payoff_{name}": payoff for name, payoff in found.payoffs.items()}
            numbers |= {f"gain_{name}": gain for name, gain in found.gains.items()}
            numbers |= {"gap": found.gap, "converged": found.converged}
            return Run({"series": series, "runs": numbers}, cautions=found.cautions)

        return run

    def _periods(self) -> range:
        """Those at one point. Others may have more or fewer."""
        return range(self._backend.probe(self).periods)

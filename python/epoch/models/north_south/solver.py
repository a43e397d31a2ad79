"""Solving `Equations` with `epoch.games`: first by Newton's method, and then by the paper's GAs."""

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from epoch._backends.python.solved import Outline, Run, Runs, SolvedModel
from epoch._backends.python.user_errors import UserError
from epoch._backends.rust import schemas
from epoch._base.errors import InputError, shown
from epoch._model.backend import Column, Table
from epoch.games._checks import Array
from epoch.games._dynamic import RESTING
from epoch.games._leader import MAX_NUMBERS
from epoch.games._play import Options, Play
from epoch.games._solve import played, usual_generations
from epoch.models.north_south.genes import CHOSEN, Genes
from epoch.models.north_south.genes import Paths as Paths

if TYPE_CHECKING:
    from epoch.models.north_south.genes import Stated

#: A derived box reaches this factor beyond the exact path, and a given one this near to zero.
_MARGIN, _NEAR_ZERO = 1.5, 1e-12
#: Differences of a payoff lose a node in rounding if it is discounted by more than this.
_FAINTEST = 1e-5
#: A move of 1% must bend a payoff by so many floats, for its best value to be known to 1e-4.
_RESOLVED = 1e3
#: Newton's method works in boxes that reach this factor beyond its guess.
_REACH = 3.0
_MOST_STRIDES, _MOST_BOXES = 40, 10
#: The GAs stop once their error is this share of the tolerance.
_CLOSE = 0.25
_STEADY = [f"steady_{name}" for name in CHOSEN]


class Solver(SolvedModel):
    """The first base of `Equations`, which solves the game that its methods state."""

    def _outline(self) -> Outline:
        model = cast("Stated", self)
        _refuse_long_paths(model, genes := Genes(model))
        levels = dict.fromkeys(CHOSEN, 0.0) | {"knowledge": np.log(model.initial_knowledge)}
        with np.errstate(all="ignore"):
            genes.game._payoffs((profile := genes.profile(levels))[:, None])
            own = genes.series(profile)
            _refuse_stale_demand(model)
        tables = self._inherited_tables()
        added = [Column(name, "", "real") for name in own if name not in tables["series"].columns]
        inherited = [*tables["series"].columns.values(), *tables["runs"].columns.values()]
        return Outline(model.periods + 1, [*inherited, *added], [])

    def _runs(self, tick: Callable[[], None]) -> Runs:
        return _Solution(cast("Stated", self), tick).run

    def _inherited_tables(self) -> Mapping[str, Table]:
        return {**super()._inherited_tables(), "trace": schemas("north-south")["trace"]}


def _refuse_long_paths(model: "Stated", genes: Genes) -> None:
    discount = (1 + model.discount_rate * model.period_length) ** -model.periods
    if discount < _FAINTEST:
        raise InputError(
            f"periods ({model.periods}), period_length and discount_rate discount the last node by "
            f"{discount:.2g}, and the Equations of north-south lose one below {_FAINTEST:g} in "
            "rounding. Lower one of them."
        )
    if len(genes.game._boxes) > MAX_NUMBERS:
        raise InputError(
            f"periods ({model.periods:,}) makes {len(genes.game._boxes):,} numbers to choose, and "
            f"the Equations of north-south take at most {MAX_NUMBERS}."
        )


def _refuse_stale_demand(model: "Stated") -> None:
    """The paper's demand is that of an output in which R has the constant elasticity β."""
    bases, knowledge = type(model).__mro__, np.full((1, 1), model.initial_knowledge)
    if sum("demand" in vars(base) for base in bases) > 1 or model.regime == "cooperative":
        return
    outputs = np.array([model.output(knowledge, one * np.ones((1, 1))) for one in (1, 1e-3, 1e3)])
    if not np.allclose(
        outputs.ravel() / outputs.flat[0], [1, 1e-3, 1e3] ** np.array(model.resource_share)
    ):
        raise InputError(
            f"{type(model).__name__} replaces output by one that is not proportional to R^β, so "
            "North's demand for the resource changes too. Also replace demand."
        )


def _require_resolved(play: Play, genes: Genes, profile: Array, widths: Array) -> None:
    """Where consumption grows by orders of magnitude, late utilities vanish beside early ones."""
    nudges = 0.01 * np.diag(widths)
    tried = profile[:, None] + np.hstack([np.zeros((len(profile), 1)), nudges, -nudges])
    blurred = np.zeros(len(profile), bool)
    for found, (_, rows) in zip(play.payoffs(play.aims, tried), play.aims, strict=True):
        bends = np.abs((found[1:] - found[0]).reshape(2, -1).sum(axis=0))
        blurred[rows] = bends[rows] < _RESOLVED * np.spacing(abs(found[0]))
    if any(blurred[genes.rows[name]].any() for name in genes.names):
        raise UserError(
            "some nodes count for so little that rounding hides their best values. Lower periods "
            "or risk_aversion, or start nearer to the steady state"
        )


def _milestones(last: int) -> list[int]:
    rounds = (digit * 10**power for power in range(13) for digit in (1, 2, 3, 5, 7))
    return [*(generation for generation in rounds if generation < last), last]


class _Solution:
    """The exact path at one point, and the runs that are measured against it."""

    def __init__(self, model: "Stated", tick: Callable[[], None]) -> None:
        self._model, self._tick, self._genes = model, tick, Genes(model)
        self._steady = self._steady_state()
        self._exact = self._checked(self._followed())
        self._series = self._genes.series(self._exact)

    def _play(self, genes: Genes, key: tuple[int, int] = (0, 0)) -> Play:
        model = genes.model
        options = Options(regime=model.regime, posting="together", ga=model.ga)
        weights = {"north": model.north_weight, "south": 1 - model.north_weight}
        return played(genes.game, options, key, model.leader, weights, self._tick)

    def _refined(self, model: "Stated", profile: Array) -> Array | None:
        """The solution near a guess. The boxes move along with it, until it lies inside them."""
        for _ in range(_MOST_BOXES):
            genes = Genes(model, self._boxes(profile, _REACH))
            if not np.isfinite(genes.game._payoffs(profile[:, None])).all():
                break
            play, scales = self._play(genes), self._scales(genes, profile)
            profile, settled = play.refined(profile, scales)
            _require_resolved(play, genes, profile, np.ptp(scales, axis=1))
            if not genes.touches_bound(profile, 0):
                return profile if settled else None
        return None

    def _scales(self, genes: Genes, profile: Array) -> Array:
        """Boxes around a profile. That of K is narrow where a little more K takes all of C_N."""
        series, boxes = genes.series(profile), genes.game._boxes.copy()
        stocks = np.maximum(series["knowledge"], np.append(series["knowledge"][1:], 0))
        room = 4 * genes.model.period_length * series["consumption_north"] / stocks
        for name in genes.names:
            width = np.clip(np.fmin.reduce(room), 1e-4, 1) if name == "knowledge" else 1
            boxes[genes.rows[name]] = profile[genes.rows[name], None] + [-width / 2, width / 2]
        return boxes

    def _at_rest(self, model: "Stated") -> tuple["Stated", Array]:
        """The model that starts in its steady state, and the profile that stays there."""
        if not all(1e-100 < value < 1e100 for value in model.steady_state()):
            raise UserError(
                "the steady state's knowledge, price or resource lies outside 1e-100 to 1e100"
            )
        steady = dict(zip(CHOSEN, np.log(model.steady_state()), strict=True))
        rested = model.replace(initial_knowledge=float(np.exp(steady["knowledge"])))
        return rested, self._genes.profile(steady)

    def _steady_state(self) -> Array:
        """A leading South that started anew would leave any state at which it had come to rest."""
        if (self._model.regime, self._model.leader) != ("stackelberg", "south"):
            model, level = self._at_rest(self._model)
            own = np.r_[tuple(self._genes.rows[name] for name in self._genes.names)]
            found = self._refined(model, level)
            if found is not None and np.abs(found - level)[own].max() < 1e-4:
                return np.array(self._model.steady_state())
        return np.full(len(CHOSEN), np.nan)

    def _followed(self) -> Array:
        """From the steady state, with K_0 moved to its value in strides. A leader then sets out
        from the Nash path."""
        target, genes = self._model, self._genes
        model = (
            target.replace(regime="noncooperative") if target.regime == "stackelberg" else target
        )
        rested, profile = self._at_rest(model)
        distance = np.log(model.initial_knowledge / rested.initial_knowledge)
        slopes, done, stride = np.zeros(len(profile)), 0.0, 1.0
        for name in set(genes.names) - {"price"}:
            slopes[genes.rows[name]] = distance
        for _ in range(_MOST_STRIDES):
            goal = min(done + stride, 1)
            start = float(model.initial_knowledge * np.exp((goal - 1) * distance))
            guess = np.clip(profile + slopes * (goal - done), *genes.game._boxes.T)
            if (found := self._refined(model.replace(initial_knowledge=start), guess)) is None:
                stride = (goal - done) / 4
            elif goal < 1:
                slopes = (found - profile) / (goal - done) if done else slopes
                profile, stride, done = found, 2 * (goal - done), goal
            elif model is target or (found := self._refined(target, found)) is not None:
                return found
            else:
                raise UserError("no best plan for the leader was found near the Nash path")
        raise UserError(
            "no path from initial_knowledge toward the steady state "
            f"({rested.initial_knowledge:.3e}) was found on which North has something to consume. "
            "Start nearer, or use a shorter period_length"
        )

    def _boxes(self, profile: Array, factor: float = _MARGIN) -> dict[str, tuple[float, float]]:
        """Of the logarithms, and so far beyond the paths."""
        series, margin = self._genes.series(profile), np.log(factor)
        logs = {name: np.log(series[name]) for name in self._genes.names}
        return {name: (own.min() - margin, own.max() + margin) for name, own in logs.items()}

    def _checked(self, profile: Array) -> Array:
        """A changed game may have a better reply far from where Newton's method comes to rest."""
        genes = Genes(self._model, self._boxes(profile))
        play, bounds, scales = self._play(genes), genes.game._boxes, self._scales(genes, profile)
        # Boxes that differ from the bounds are checked as well, which takes as long again.
        narrow = np.ptp(scales, axis=1) < 0.1 * np.ptp(bounds, axis=1)
        verdict = play.judged_or_bettered(
            play.fitted(profile, np.where(narrow[:, None], scales, bounds))
        )
        controls = genes.paths(verdict.profile)[1]
        name, move = genes.dynamic._unrest(genes.dynamic._walk(controls), controls)
        if move > RESTING:
            raise UserError(
                f"the state {shown(name)} is not at rest at the last node, so the time after it "
                "cannot be valued. Raise periods"
            )
        if verdict.failures or genes.touches_bound(verdict.profile, 0):
            raise UserError(
                "no solution was found: on the path that meets the first-order conditions, "
                + (verdict.failures or ["a distant deviation pays"])[0].partition(". ")[0]
            )
        return verdict.profile

    def _quality(self, profile: Array) -> dict[str, float]:
        genes = self._genes
        series, payoffs = genes.series(profile), genes.game._payoffs(profile[:, None])[:, 0]
        error = max(np.abs(series[name] / self._series[name] - 1).max() for name in CHOSEN)
        if not np.isfinite(payoffs).all():
            payoffs[:], gap = np.nan, np.nan
        elif self._model.regime == "noncooperative":
            boxes, play = self._scales(genes, profile), self._play(genes)
            replies = [play.local([aim], boxes).settle(profile[:, None])[0] for aim in play.aims]
            best = genes.game._payoffs(np.hstack(replies)).diagonal()
            gap = np.max((best - payoffs) / np.abs(payoffs))
        else:
            leads = self._model.regime == "stackelberg"
            shares = self._play(genes).aims[leads and self._model.leader == "south"][0]
            most = float(shares @ genes.game._payoffs(self._exact[:, None])[:, 0])
            gap = (most - float(shares @ payoffs)) / abs(most)
        names = ("objective_north", "objective_south", "error", "gap")
        return dict(zip(names, [*payoffs, error, np.maximum(gap, 0)], strict=True))

    def _searched(self, key: tuple[int, int]) -> tuple[Array, bool, list[dict[str, float]]]:
        """Section 3.1. The GAs' answer, whether it touches a bound, and their progress."""
        model, trace = self._model, list[dict[str, float]]()
        given = {
            name: (max(box[0], _NEAR_ZERO * box[1]), box[1]) for name, box in model.bounds if box
        }
        boxes = self._boxes(self._exact) | given
        genes = Genes(model, boxes, tuple(given), self._series["consumption_north"])
        play, bounds = self._play(genes, key), genes.game._boxes
        milestones = _milestones(model.ga.generations)

        def enough(posts: Array) -> bool:
            trace.append(self._quality(genes.in_logs(posts)))
            return trace[-1]["error"] < _CLOSE * model.tolerance

        if model.regime == "noncooperative":
            posts = play.bred(bounds, milestones, enough)
        elif model.regime == "cooperative":
            order = genes.node_by_node()
            back, joint = np.argsort(order), genes.game._aimed(play.aims[0][0])
            posts = play.evolve(
                [bounds[order]],
                lambda tried: joint(tried[back]),
                milestones,
                lambda found: enough(found[back]),
            )[back]
        else:
            nash = play.bred(bounds, [min(model.ga.generations, usual_generations(genes.game))])
            enough(posts := play.refined(nash, bounds)[0])
            milestones = milestones[-1:]
        trace += trace[-1:] * (len(milestones) - len(trace))
        return (
            genes.in_logs(posts),
            genes.touches_bound(posts, 0.5 / (2**model.ga.bits - 1)),
            [{"generation": count, **row} for count, row in zip(milestones, trace, strict=True)],
        )

    def run(self, key: tuple[int, int]) -> Run:
        model, genes = self._model, self._genes
        profile, at_bound, trace = (
            self._searched(key) if model.solver == "ga" else (self._exact, False, [])
        )
        runs: dict[str, Any] = self._quality(profile)
        feasible, flows = np.isfinite(runs["objective_north"]), model.flow(*genes.paths(profile))
        discounts = (1 + model.discount_rate * model.period_length) ** -np.arange(model.periods + 1)
        runs |= {
            f"welfare_{n}": own[0] @ discounts if feasible else np.nan for n, own in flows.items()
        }
        runs |= {"converged": feasible and runs["error"] <= model.tolerance, "at_bound": at_bound}
        runs |= dict(zip(_STEADY, self._steady, strict=True))
        series = genes.series(profile) | {f"exact_{name}": self._series[name] for name in CHOSEN}
        columns = ("generation", "objective_north", "objective_south", "error", "gap")
        progress = {name: [row[name] for row in trace] for name in columns}
        return Run(
            {"series": series, "runs": runs, "trace": progress}, "ok" if feasible else "infeasible"
        )

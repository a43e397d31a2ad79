"""The game of `Equations` in the numbers that are searched: K_1..K_M, p_0..p_M and perhaps R."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from epoch._base.errors import InputError, chosen_names, shown
from epoch.games import DynamicGame, Game, _checks, node_weights
from epoch.games._checks import Array
from epoch.models.north_south.parameters import NorthSouth

if TYPE_CHECKING:

    class Stated(NorthSouth):
        """To a type checker: the parameters, with the methods of `Equations`."""

        def __getattr__(self, name: str) -> Any: ...


Paths: TypeAlias = dict[str, Any]
Boxes: TypeAlias = Mapping[str, tuple[float, float]]

CHOSEN = ("knowledge", "price", "resource")
#: Logarithms keep within this of zero.
_WIDE = 240.0


class Genes:
    """Each of K, p and R is searched by its logarithm, unless it is among the `even` ones.

    With `usual`, North's consumption on the exact path, the paper's penalty takes the place of NaN
    where North has nothing.
    """

    def __init__(
        self,
        model: "Stated",
        boxes: Boxes | None = None,
        even: tuple[str, ...] = (),
        usual: Array | None = None,
    ) -> None:
        self.model, self._even, self._usual = model, even, usual
        self.names = CHOSEN[: 2 + (model.regime == "cooperative")]
        steps = np.full(model.periods, model.period_length)
        self._weights = node_weights(steps, model.discount_rate)
        own = {name: boxes[name] if boxes else (-_WIDE, _WIDE) for name in self.names}
        low, high = own.pop("knowledge")
        further = _further_controls(model)
        north, south = further.get("north", {}), {**own, **further.get("south", {})}
        self.dynamic = DynamicGame(
            {"north": {"accumulation": (0, 0), **north}, "south": south},
            flow=model.flow if usual is None else self._penalised,
            transition=model.transition,
            initial_state=model.initial_state(),
            steps=steps,
            discount_rate=model.discount_rate,
        )
        if "knowledge" not in self.dynamic._start:
            raise InputError("initial_state must keep the state 'knowledge'.")
        self.game = Game(
            {"north": {"knowledge": ([low] * model.periods, high), **north}, "south": south},
            lambda genes: self.dynamic._discounted_sums(self._controls(genes)),
            periods=model.periods + 1,
        )
        self.rows: dict[str, Any] = self.game._controls

    def _controls(self, genes: Paths) -> Paths:
        logs = {name: np.exp(genes[name]) for name in self.names if name not in self._even}
        controls = genes | logs
        later, first = controls.pop("knowledge"), self.dynamic._start["knowledge"]
        rises = np.diff(later, prepend=first, append=later[:, -1:])
        return {"accumulation": rises / self.model.period_length, **controls}

    def _penalised(self, state: Paths, controls: Paths) -> Paths:
        """-(1 - C) in place of a node's term, and scaled to match far from the paper's scale."""
        model, usual = self.model, self._usual
        flows: Paths = model.flow(state, controls)
        if usual is None or not np.isnan(flows["north"]).any():
            return flows
        stakes = np.maximum(np.abs(model.utility(usual)), usual ** (1 - model.risk_aversion))
        charge, left = max(self._weights @ stakes, 1), model.consumption_north(state, controls)
        penalty = charge * (left / min(usual.min() / 1e4, 1) - 1) / self._weights
        return {**flows, "north": np.where(left > 0, flows["north"], penalty)}

    def profile(self, levels: Mapping[str, float]) -> Array:
        """Level paths of these logarithms, with any further control amid its bounds."""
        profile = self.game._boxes.mean(axis=1)
        for name in self.names:
            profile[self.rows[name]] = levels[name]
        return np.asarray(profile)

    def in_logs(self, profile: Array) -> Array:
        logs = profile.copy()
        for name in set(self._even) & set(self.names):
            logs[self.rows[name]] = np.log(profile[self.rows[name]])
        return logs

    def paths(self, profile: Array) -> tuple[Paths, Paths]:
        """The states and the controls, as `flow` gets them for one candidate."""
        controls = self._controls(self.game._split(profile[:, None]))
        return self.dynamic._by_name(self.dynamic._walk(controls).transpose(1, 2, 0)), controls

    def series(self, profile: Array) -> dict[str, Array]:
        state, controls = self.paths(profile)
        found = _checks.named("outputs", self.model.outputs(state, dict(controls)), "{'tax': ...}")
        found = {**state, **controls, **found}
        del found["accumulation"]
        shape = state["knowledge"].shape
        return dict(zip(found, _checks.returned("outputs", found, found, shape)[:, 0], strict=True))

    def touches_bound(self, profile: Array, share: float) -> bool:
        """Whether some K, p or R is within this share of its box from an end."""
        boxes = self.game._boxes
        near = np.abs(boxes.T - profile).min(axis=0) <= share * np.ptp(boxes, axis=1)
        return any(near[self.rows[name]].any() for name in self.names)

    def node_by_node(self) -> Any:
        """The rows in the order of time, as the planner's genes are."""
        nodes = np.empty(len(self.game._boxes))
        for name, rows in self.rows.items():
            nodes[rows] = np.arange(name == "knowledge", self.model.periods + 1)
        return np.argsort(nodes, kind="stable")


def _further_controls(model: "Stated") -> Mapping[str, Mapping[str, Any]]:
    further: object = model.further_controls()
    if not (isinstance(further, Mapping) and all(isinstance(c, Mapping) for c in further.values())):
        raise InputError(
            "further_controls must return bounds by region and name, as in "
            f"{{'south': {{'abatement': (0, 1)}}}}, not {shown(further)}."
        )
    chosen_names("region", list(further), ("north", "south"))
    for name in (name for own in further.values() for name in own):
        if name in (*CHOSEN, "accumulation"):
            raise InputError(f"the game already has {shown(name)}. Give the control another name.")
    return further

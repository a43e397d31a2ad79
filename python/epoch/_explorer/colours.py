"""Each scenario and each kind of agent has one colour, in every plot."""

from collections.abc import Sequence

from epoch._model import presentation
from epoch._model.base import Model
from epoch._show.plots import style

#: Without the first two, which are the scenarios'.
_KINDS = (*style.COLOURS[2:], *style.COLOURS[:2])


def of_scenarios(count: int) -> list[str]:
    """The current one's first. What is pinned keeps its blue, as the baseline of `compare` has."""
    return list(style.COLOURS[:count][::-1])


def of_kinds(model: Model, labels: Sequence[str]) -> dict[str, str]:
    """Those of the model's picture, or else by position. Give all labels, also absent ones."""
    own = presentation.member(type(model), "picture", "KIND_COLOURS") or {}
    return {name: own.get(name, _KINDS[place % len(_KINDS)]) for place, name in enumerate(labels)}

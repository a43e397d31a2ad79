"""What a model declares with `lesson=`. Only the explorer reads it.

That class or module may have these, each as a value or as a function of the model:

- `PLOTS`: what the page opens on: outputs by name or as `NAME=EXPRESSION`, and `Lines`;
- `QUESTION`: what the model asks, in a sentence;
- `EXERCISES`: the things to try, each an `Exercise`.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True)
class Lines:
    """A plot of a lesson that has several series, each as its mean across runs.

    A series that is always 0 is left out, as that of a kind of agent which is absent.

    Example:
        >>> shares = epoch.models.Lines("Shares", {"wages": "wage_share", "rents": "rent_share"})
    """

    title: str
    #: Each line's output, by its label.
    outputs: Mapping[str, str]


@dataclass(frozen=True)
class Exercise:
    """A thing to try in the explorer. One click pins the model's defaults, and makes the changes.

    Example:
        >>> dearer = epoch.models.Exercise("Raise the cost", {"cost": 2.0}, "Output halves.")
    """

    #: The text of its button.
    label: str
    #: New values, by parameter.
    changes: Mapping[str, Any]
    #: What the plots then show.
    look_for: str
    #: Values that both scenarios have in place of the defaults.
    baseline: Mapping[str, Any] = field(default_factory=dict)
    #: Makes the changes a shock, from this period on.
    period: int | None = None
    #: By default, the lesson's.
    plots: Sequence[str | Lines] | None = None

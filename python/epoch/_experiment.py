"""What to run: a model, a seed and the run options, checked before any work starts."""

import os
from collections.abc import Iterable
from dataclasses import dataclass

from epoch import _schema
from epoch._engine import Recording
from epoch._errors import InputError, shown, unknown, whole_number
from epoch.models._base import Model

#: JSON and TOML keep whole numbers exactly up to here.
MAX_SEED = 2**53 - 1
MAX_REPLICATES = 1_000_000_000


@dataclass(frozen=True)
class Experiment:
    model: Model
    replicates: int
    seed: int
    recording: Recording


def checked_seed(seed: int | None) -> int:
    """The given seed, or a new one that is short enough to retype."""
    if seed is None:
        return int.from_bytes(os.urandom(4))
    return whole_number("seed", seed, 0, MAX_SEED)


def checked_recording(
    model: Model, every: int, tables: Iterable[str], outputs: Iterable[str] | None
) -> Recording:
    known = _schema.tables(model.name)
    chosen = _chosen("table", tables, known)
    return Recording(
        every=whole_number("every", every, 1, MAX_SEED),
        tables=tuple(name for name in chosen if known[name].optional),
        outputs=None if outputs is None else _chosen("output", outputs, known["series"].columns),
    )


def _chosen(kind: str, names: Iterable[str], known: Iterable[str]) -> tuple[str, ...]:
    """The chosen names, once each and in the model's order."""
    if not isinstance(names, Iterable):
        raise InputError(f"{kind}s must be a list of names, not {shown(names)}.")
    names, known = [names] if isinstance(names, str) else list(names), list(known)
    for name in names:
        if name not in known:
            raise unknown(kind, name, known)
    return tuple(name for name in known if name in names)

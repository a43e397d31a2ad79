"""Whether a model draws random numbers. Its runs cannot tell: a rare event may be in none."""

from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from epoch._backends.stored import AbsentModel
from epoch._base import bytecode
from epoch._base.survey import Survey, survey
from epoch._model.base import Model
from epoch._model.summary import declaration

_DRAWING: "WeakKeyDictionary[type[Model], bool]" = WeakKeyDictionary()


def is_exact(model: Model, point: Model | None = None) -> bool:
    """Whether an experiment's model is known to draw nothing, at one of its points if given."""
    if isinstance(model, AbsentModel):
        return model._description.get("exact") is True
    if model._extends or not model._is_users():
        exact = declaration(model, "is_exact")
        if not (exact and exact(point or model)):
            return False
        if not model._extends:
            return True
    from epoch._backends.python import probe

    if (kind := type(model)) not in _DRAWING:
        code = survey(model._code()["model"])
        draws = _adds_draws(code) if model._extends else _reads_generator(kind)
        _DRAWING[kind] = draws or code.draws_shared
    tried = probe.known(model)
    return not (_DRAWING[kind] or (tried and tried.draws_shared))


def _adds_draws(code: Survey) -> bool:
    """A subclass passes `rng` on to its parent, so it is judged by the names that it uses."""
    names = {name for function in code.functions for name in bytecode.names(function.__code__)}
    return bool(code.packages or names.intersection(dir(np.random.Generator)))


def _reads_generator(kind: Any) -> bool:
    from epoch._backends.python import probe

    if hasattr(kind, "_function"):
        return bool(kind._takes_seed and probe.reads_argument(kind._function, "seed"))
    return any(probe.reads_argument(getattr(kind, name, None), 2) for name in ("start", "step"))

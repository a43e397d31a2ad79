"""What a model class keeps on `state`, as plain data. Recording and compiling both read it."""

import sys
from collections.abc import Mapping
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from epoch._backends.python import outputs
from epoch._base.errors import shown
from epoch._model.backend import Column, Table
from epoch._model.base import Model
from epoch.learning import XCS, GeneticAlgorithm


class Field(NamedTuple):
    #: A learner is a `GeneticAlgorithm` or an `XCS`, and "learners" a list of any number of them.
    #: Neither is recorded. Compiled code has a learner's handle, and takes no other object.
    form: Literal["number", "array", "learner", "learners", "object"]
    #: NumPy's name for the type of the number or of the array's cells. For an object, its `repr`.
    dtype: str = ""
    ndim: int = 0
    contiguous: bool = True


#: The fields of `state` after a period, in the order in which they were set.
StateSchema: TypeAlias = Mapping[str, Field]


def schema_of(values: Mapping[str, object]) -> StateSchema:
    return {name: _field(value) for name, value in values.items()}


def _field(value: object) -> Field:
    if isinstance(value, outputs.FLAGS):
        return Field("number", "bool")
    if outputs.is_number(value):
        return Field("number", "float64" if np.asarray(value).dtype.kind == "f" else "int64")
    if isinstance(value, np.ndarray) and value.dtype.kind in outputs.ARRAY_KINDS:
        return Field("array", value.dtype.name, value.ndim, value.flags.c_contiguous)
    if _is_learner(value):
        return Field("learner")
    if type(value) is list and all(map(_is_learner, value)):
        return Field("learners")
    return Field("object", shown(value))


def _is_learner(value: object) -> bool:
    """A subclass is not one, as compiled code would pass over what it changes."""
    return type(value) in (GeneticAlgorithm, XCS)


def bytes_of(value: object) -> int:
    """Roughly what a field's value holds."""
    inside = value if type(value) is list and any(map(_is_learner, value)) else ()
    return sum(getattr(one, "nbytes", None) or sys.getsizeof(one) for one in (value, *inside))


def tables_of(model: Model, schema: StateSchema) -> dict[str, Table]:
    series, agents = [], []
    for name, (form, dtype, ndim, _) in schema.items():
        if name[0] == "_" or name == "period":
            continue
        if form == "number":
            series.append(Column(name, "", "flag" if dtype == "bool" else "real"))
        elif form == "array" and ndim == 1:
            agents.append(Column(name, "", outputs.ARRAY_KINDS[np.dtype(dtype).kind]))
    return outputs.tables(model, series, (), agents)

"""What a model class keeps on `state`, and which table each field goes to.

Recording and the explorer read the tables that come of a schema. The compiler makes a structure of
it, whose fields are also what a compiled run is copied and pickled by.
"""

import sys
from collections.abc import Mapping
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np

from epoch._backends.python import outputs
from epoch._backends.python.populations import Population
from epoch._backends.python.stores import table_of
from epoch._base.errors import shown
from epoch._model.agents import populations_of
from epoch._model.backend import Column, Table
from epoch._model.base import Model
from epoch.learning import XCS, GeneticAlgorithm

#: A learner is a `GeneticAlgorithm` or an `XCS`, and "learners" a list of any number of them. No
#: table takes either. Compiled code has a learner's handle, and refuses any other object.
Form: TypeAlias = Literal["number", "array", "learner", "learners", "population", "object"]


class Field(NamedTuple):
    form: Form
    #: NumPy's name for the type of the number or of the array's cells. For an object, its `repr`.
    dtype: str
    ndim: int = 0
    contiguous: bool = True


#: The fields of `state` after a period, in the order in which they were set.
StateSchema: TypeAlias = Mapping[str, Field]
#: The form and the dimensions of the public fields that each table takes.
_SHAPES: dict[str, tuple[Form, int]] = {"series": ("number", 0), "agents": ("array", 1)}


def schema_of(values: Mapping[str, object]) -> StateSchema:
    return {
        name: Field("population", "") if is_population(name, value) else _field(value)
        for name, value in values.items()
    }


def is_population(name: str, value: object) -> bool:
    """Under any other name than its own, a population is an object like any other."""
    return type(value) is Population and value._store.name == name


def _form(value: object) -> Form:
    if isinstance(value, np.ndarray) and value.ndim:
        return "array" if value.dtype.kind in outputs.ARRAY_KINDS else "object"
    if outputs.is_number(value):
        return "number"
    if type(value) is list and all(map(_is_learner, value)):
        return "learners"
    return "learner" if _is_learner(value) else "object"


def _is_learner(value: object) -> bool:
    """A subclass is not one, as compiled code would pass over what it changes."""
    return type(value) in (GeneticAlgorithm, XCS)


def _field(value: Any) -> Field:
    if (form := _form(value)) == "array":
        return Field(form, value.dtype.name, value.ndim, value.flags.c_contiguous)
    if form != "number":
        return Field(form, shown(value) if form == "object" else "")
    if isinstance(value, outputs.FLAGS):
        return Field(form, "bool")
    return Field(form, "float64" if np.asarray(value).dtype.kind == "f" else "int64")


def bytes_of(value: Any) -> int:
    """Roughly what a field's value holds."""
    if type(value) is Population:
        return value._store.nbytes
    parts = [value, *value] if _form(value) == "learners" else [value]
    return sum(getattr(part, "nbytes", None) or sys.getsizeof(part) for part in parts)


def is_public(name: str) -> bool:
    return name[0] != "_" and name != "period"


def bound_for(table: str, values: Mapping[str, Any]) -> dict[str, Any]:
    """Those of a run's present values that `tables_of` would make columns of this table."""
    form, ndim = _SHAPES[table]
    return {
        name: value
        for name, value in values.items()
        if (value.ndim if isinstance(value, np.ndarray) else 0) == ndim
        and is_public(name)
        and _form(value) == form
    }


def tables_of(model: Model, schema: StateSchema) -> dict[str, Table]:
    series, agents = [], []
    for name, (form, dtype, ndim, _) in schema.items():
        if is_public(name) and (form, ndim) == _SHAPES["series"]:
            series.append(Column(name, "", "flag" if dtype == "bool" else "real"))
        elif is_public(name) and (form, ndim) == _SHAPES["agents"]:
            agents.append(Column(name, "", outputs.ARRAY_KINDS[np.dtype(dtype).kind]))
    populations = [table_of(name, kind) for name, kind in populations_of(type(model)).items()]
    return outputs.tables(model, series, (), agents, populations)

"""The back end of the models that are written in Rust."""

import json
from collections.abc import Mapping
from functools import cache
from typing import Any, ClassVar

from pydantic_core import to_json

from epoch import _core
from epoch._backends import registry
from epoch._base import pickling
from epoch._base.errors import InputError
from epoch._base.text import listed
from epoch._model import overrides
from epoch._model.backend import (
    Backend,
    Column,
    Columns,
    Footprint,
    Progress,
    Recording,
    Scenario,
    Table,
    Work,
)
from epoch._model.base import Model
from epoch._model.fields import declared


class RustBackend:
    def tables(self, model: Model) -> Mapping[str, Table]:
        _refuse_additions(type(model))
        return schemas(model.name)

    def footprint(self, scenario: Scenario[Any], recording: Recording) -> Footprint:
        name, kept = scenario.model.name, recording_json(recording)
        first, last, state, output = _core.footprint(name, scenario.encoded, kept)
        # A shock changes neither the periods nor the rows, but it may switch on a costly part.
        for _, shocked in scenario.shocks:
            state = max(state, _core.footprint(name, shocked._encoded(), kept)[2])
        return Footprint(first, last, state, output)

    def compute(self, work: Work[Any], progress: Progress | None) -> list[Columns]:
        scenarios, jobs, seed, recording, threads, *_ = work
        name, encoded = scenarios[0].model.name, list(map(scenario_json, scenarios))
        kept = recording_json(recording)
        return [_core.run(name, encoded, jobs, seed, kept, threads, work.seconds, progress)]

    def probe(self, model: Model, points: object = ()) -> None:
        return None

    def prepare(self, work: object) -> None:
        return None

    def locked_seconds(self, model: Model) -> None:
        return None

    def start(self, model: Any, seed: int, replicate: int) -> "RustStepper":
        return RustStepper(model, seed, replicate)


class RustModel(Model):
    """A model that the engine lists under its `name`, and whose fields go to Rust as they are."""

    _backend: ClassVar[Backend[Any]] = RustBackend()
    _shockable: ClassVar[bool] = False

    def _for_engine(self) -> dict[str, Any]:
        """The fields of the Rust `Parameters`."""
        return self.model_dump()

    def _encoded(self) -> str:
        return to_json(self._for_engine()).decode()

    @classmethod
    def _is_users(cls) -> bool:
        return False


class RustStepper:
    #: What decides for some agents in each period, if the model lets a caller do so.
    rule: Any = None

    def __init__(self, model: Model, seed: int, replicate: int) -> None:
        self._name = model.name
        self._cohort = _core.Cohort(
            model.name, scenario_json(Scenario(model)), seed, [replicate], 1
        )

    @property
    def period(self) -> int:
        return self._cohort.period

    def advance(self, until: int, recording: Recording) -> tuple[Columns, BaseException | None]:
        return self._cohort.advance(until, recording_json(recording), 1, self.rule, None)

    def change(self, model: Model) -> None:
        self._cohort.change(model._encoded())
        if self.rule:
            self.rule.models = [(0, model)]

    def snapshot(self, recording: Recording) -> Columns:
        return self._cohort.snapshot(recording_json(recording))

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_cohort": pickling.sealed(self._cohort.to_bytes())}

    def __setstate__(self, state: dict[str, Any]) -> None:
        cohort = _core.Cohort.from_bytes(state["_name"], pickling.unsealed(state["_cohort"]))
        vars(self).update(state, _cohort=cohort)


def _refuse_additions(kind: type[Model]) -> None:
    """A subclass may change defaults. The engine would ignore its code and its new parameters."""
    base: type[Model] = next(
        (one for one in kind.__mro__ if one.__module__.startswith("epoch.models.")), kind
    )
    if kind is base:
        return
    equations = registry.equations(base.name)
    known = {"start", "step", *overrides.methods(equations.__mro__ if equations else ())}
    own = overrides.methods(one for one in kind.__mro__ if one not in base.__mro__)
    added = [f"the method {name}" for name in own if overrides.nearest(name, known)]
    added += [f"the parameter {name}" for name in declared(kind) if name not in declared(base)]
    added += ["first_period="] * (kind._first_period != base._first_period)
    if added:
        raise InputError(
            f"{kind.__name__} adds {listed(added)} to {base.name}, which runs in Rust and would "
            "ignore that. A subclass can only change defaults. To change the model itself, derive "
            f"from {base.__module__.rpartition('.')[0]}.Equations, whose methods `epoch models "
            f"{base.name}` lists."
        )


def recording_json(recording: Recording) -> str:
    return to_json(vars(recording)).decode()


def scenario_json(scenario: Scenario[Any]) -> str:
    shocks = ",".join(f"[{period},{model._encoded()}]" for period, model in scenario.shocks)
    return f'{{"parameters":{scenario.encoded},"shocks":[{shocks}]}}'


@cache
def schemas(model: str) -> dict[str, Table]:
    found = {}
    for table in json.loads(_core.schemas(model)):
        columns = {
            c["name"]: Column(
                c["name"],
                c["meaning"],
                c["kind"]["type"],
                (*c["kind"].get("labels", ()),),
                missing=bool(c["gaps"]),
            )
            for c in table["columns"]
        }
        found[table["name"]] = Table(
            table["name"],
            table["meaning"],
            columns,
            table["when"] == "each_period",
            table["optional"],
        )
    return found

"""What to run: a model, its points and shocks, a seed and what to record."""

import copy
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from epoch import _core
from epoch._backends.frames import for_backend
from epoch._base.errors import MAX_INTEGER, InputError, chosen_names, shown, whole_number
from epoch._base.seeds import checked_seed as checked_seed
from epoch._experiment.points import MAX_REPLICATES as MAX_REPLICATES
from epoch._experiment.points import Points
from epoch._model.backend import Column, Footprint, Recording, Scenario, Table, Window, gaps_of
from epoch._model.base import Model, flatten, look_up
from epoch._model.derived import definitions
from epoch._model.fields import MAX_PERIODS, declared

MAX_RUNS = 1_000_000_000


@dataclass(frozen=True)
class Shock:
    """New values for some parameters, in force from `period` on: `Shock(500, {"demand": 4000})`.

    A run with a shock draws the same random numbers as the run without it, so the two are equal
    in every period before `period`.
    """

    period: int
    changes: Mapping[str, Any]

    def __post_init__(self) -> None:
        if not isinstance(self.changes, Mapping) or not self.changes:
            raise InputError(
                "a shock's changes must map parameters to their new values, as in "
                f"{{'demand': 4000}}, not {shown(self.changes)}."
            )
        period = whole_number("a shock's period", self.period, 0, MAX_PERIODS)
        object.__setattr__(self, "period", period)
        object.__setattr__(self, "changes", dict(self.changes))


@dataclass(frozen=True)
class Experiment:
    #: In a sweep, what each point changes.
    model: Model
    replicates: int
    seed: int
    recording: Recording
    #: In rising order, one a period, with dotted names.
    shocks: tuple[Shock, ...] = ()
    points: Points | None = None
    #: Above 0 only where one replicate of another result was repeated.
    first_replicate: int = 0
    #: The release that made the result.
    version: str = _core.VERSION
    stream_version: int = _core.STREAM_VERSION
    #: The fingerprint of each piece of the user's code, by its role. A plan fills it in.
    code: Mapping[str, Mapping[str, str]] = field(default_factory=dict)
    #: The version of NumPy, if its samplers drew the runs' random numbers. A plan fills it in.
    numpy: str | None = None
    #: The size and digest of each file that the user's code has read. A runner fills it in.
    files: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    #: Each table and column that the model has gained since the release that made the result.
    absent: frozenset[tuple[str, str]] = frozenset()

    @property
    def point_count(self) -> int:
        return 1 if self.points is None else self.points.count

    @property
    def run_count(self) -> int:
        return self.point_count * self.replicates

    def model_at(self, point: int) -> Model:
        if self.points is None:
            return self.model
        changes = self.points.at(point)
        # To sweep one entry of a table, such as strategy.ga, leaves its other entries alone.
        for table in {name.partition(".")[0] for name in changes if "." in name}:
            if isinstance(entries := getattr(self.model, table), Mapping):
                changes = {f"{table}.{key}": value for key, value in entries.items()} | changes
        return self.model.replace(changes)

    def scenario(self, point: int) -> Scenario[Model]:
        model = shocked = self.model_at(point)
        stages = []
        for shock in self.shocks:
            try:
                shocked = shocked.replace(shock.changes)
            except InputError as error:
                raise InputError(f"the shock in period {shock.period}: {error}") from None
            stages.append((shock.period, shocked))
        return Scenario(model, tuple(stages), self.model)

    def stored(self) -> dict[str, Any]:
        """The experiment as plain data."""
        return {
            "model": self.model.name,
            **self._description(),
            "parameters": self.model._stored(),
            "sweep": self.points and self.points.description(),
            "shocks": self.stored_shocks(),
            "seed": self.seed,
            "replicates": self.replicates,
            "first_replicate": self.first_replicate,
            "every": self.recording.written_every(),
            "tables": list(self.recording.tables),
            "outputs": self.recording.written_outputs(),
            "during": self.recording.during and list(self.recording.during),
            "code": dict(self.code),
            "version": self.version,
            "stream_version": self.stream_version,
            **({"numpy": self.numpy} if self.numpy else {}),
            **({"files": dict(self.files)} if self.files else {}),
        }

    def _description(self) -> dict[str, Any]:
        if not self.model._is_users():
            return {}
        from epoch._backends.chance import is_exact
        from epoch._backends.stored import description

        return {"description": description(self.model) | {"exact": is_exact(self.model)}}

    def stored_shocks(self) -> list[dict[str, Any]]:
        stages = self.scenario(0).shocks if self.shocks else ()
        return [
            {"period": period, "changes": {n: look_up(model._stored(), n) for n in shock.changes}}
            for shock, (period, model) in zip(self.shocks, stages, strict=True)
        ]

    def tables(self) -> dict[str, Table]:
        """Those that are recorded, with the columns that are kept."""
        recording, found = self.recording, {}
        for name, table in self.model._tables().items():
            columns = table.columns
            if name == "series" and recording.outputs is not None:
                columns = columns | {n: Column(n, text, "real") for n, text in recording.derived}
                columns = {output: columns[output] for output in recording.outputs}
            if name in recording.tables or not table.optional:
                kept = {n: c for n, c in columns.items() if (name, n) not in self.absent}
                found[name] = replace(table, columns=kept)
        series = found["series"].columns
        names = [*series, *(gaps_of(name) for name in series if series[name].missing)]
        for name in recording.mean_tables:
            means = {n: Column(n, "", "real") for n in names if (name, n) not in self.absent}
            found[name] = Table(name, "", means, False, False)
        return found

    def periods(self) -> list[range]:
        """Those of a full run at each point, or at all if they do not differ."""
        if self.points is None or "periods" not in self.points.values or self.model._open_ended:
            return [self.model._periods()]
        full = self.model._periods()
        extra = full.stop - look_up(self.model, "periods")
        counts = self.points.values["periods"]
        places = self.points.positions(np.arange(self.points.count))["periods"]
        return [range(full.start, int(counts[place]) + extra) for place in places]


def probed_at(model: Model, changes: Iterable[Mapping[str, Any]]) -> Model:
    """`model`, with its outputs learnt at points that will be run, and not at its own values."""
    if not model._is_users():
        return model
    points = []
    for change in changes:
        with suppress(InputError):
            points.append(model.replace(change))
    model._backend.probe(model := copy.copy(model), points)
    return model


def provenance(experiment: Experiment | None = None, **facts: Any) -> dict[str, Any]:
    """Where a finding came from: the runs behind it, its own options, and the release."""
    release = {"version": _core.VERSION, "stream_version": _core.STREAM_VERSION}
    if experiment is None:
        return facts | release
    stored = replace(experiment, points=None).stored()
    shared = ("model", "parameters", "shocks", "seed", "replicates", *release)
    return {
        key: stored[key]
        for key in (*shared, "code", "numpy", "files")
        if stored.get(key) or key in shared
    } | facts


def footprint(model: Model, recording: Recording) -> Footprint:
    """The size of one run. A model that cannot run is refused."""
    return model._backend.footprint(Scenario(model), for_backend(recording))


def checked_shocks(model: Model, shocks: Shock | Iterable[Shock]) -> tuple[Shock, ...]:
    """The shocks in order, with those of one period joined."""
    listed = list(shocks) if isinstance(shocks, Iterable) else [shocks]
    if not all(isinstance(shock, Shock) for shock in listed):
        raise InputError(
            f"shocks must be a list such as [epoch.Shock(500, {{'demand': 4000}})], "
            f"not {shown(shocks)}."
        )
    by_period: dict[int, dict[str, Any]] = {}
    for shock in listed:
        changes = by_period.setdefault(shock.period, {})
        for name, value in flatten(type(model), shock.changes):
            _require_shockable(model, name)
            if name in changes:
                raise InputError(f"{name} has two shocks in period {shock.period}.")
            changes[name] = value
    return tuple(Shock(period, by_period[period]) for period in sorted(by_period))


def _require_shockable(model: Model, name: str) -> None:
    known = declared(type(model))
    if not model._steps:
        raise InputError(
            f"{name} cannot change during a run: {model.name} computes all its periods at once."
        )
    if not known[name].shock:
        others = ", ".join(entry.name for entry in known.values() if entry.shock)
        raise InputError(f"{name} cannot change during a run. These can: {others}.")


def checked_recording(
    model: Model,
    every: int,
    tables: Iterable[str],
    outputs: Iterable[str] | None,
    during: object = None,
    *,
    stored: bool = False,
    ends_only: bool = False,
) -> Recording:
    """`ends_only` overrides `every`. The longest step means the same, as files spell it so."""
    known = model._tables()
    chosen, every = chosen_names("table", tables, known), whole_number("every", every, 1)
    ends_only |= every == MAX_INTEGER
    names, derived = definitions(model, () if outputs is None else outputs, stored=stored)
    columns = [*known["series"].columns, *derived]
    kept = chosen_names("output", names, columns)
    return Recording(
        every=None if ends_only else every,
        tables=tuple(name for name in known if name in chosen and known[name].optional),
        outputs=None if outputs is None else tuple(name for name in columns if name in kept),
        means=(ends_only or every > 1) and (outputs is None or bool(kept)),
        during=checked_window(during),
        derived=tuple(derived.items()),
    )


def checked_window(during: object) -> Window | None:
    if during is None:
        return None
    if not isinstance(during, tuple | list) or len(during) != 2:
        raise InputError(
            "during must be the first and the last period, such as (501, 2000) or (501, None), "
            f"not {shown(during)}."
        )
    first = whole_number("the first period of during", during[0] or 0, 0)
    if during[1] is None:
        return first, None
    return first, whole_number("the last period of during", during[1], first)


def require_within(during: Window | None, periods: range) -> None:
    first, last = during or (0, None)
    if during and (first >= periods.stop or (last is not None and last not in periods)):
        raise InputError(
            f"the window {first}:{'' if last is None else last} reaches outside a run, which has "
            f"the periods {periods.start} to {periods.stop - 1}."
        )


def checked_experiment(
    model: Model, replicates: int, seed: int | None, recording: Recording, shocks: Iterable[Shock]
) -> Experiment:
    count = whole_number("replicates", replicates, 1, MAX_REPLICATES)
    return Experiment(model, count, checked_seed(seed), recording, checked_shocks(model, shocks))

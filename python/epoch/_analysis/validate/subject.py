"""What is validated: a fit, in memory or saved; the runs of a result; or a model as it is."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import polars as pl

from epoch._analysis.calibrate.outcome import Calibration
from epoch._analysis.space import Space, saved
from epoch._analysis.stored import StoredFindings, read_findings
from epoch._backends import registry
from epoch._base.errors import InputError
from epoch._base.fingerprint import PYTHON, changes, fingerprint
from epoch._base.text import listed
from epoch._experiment.experiment import Shock, checked_shocks
from epoch._experiment.public import public_facts
from epoch._model.base import Model
from epoch._records.record import Record


@dataclass(frozen=True)
class Subject:
    model: Model
    shocks: tuple[Shock, ...]
    #: The runs, unless they are still to be made.
    record: Record | None = None
    #: The provenance of a fit.
    fit: Mapping[str, Any] = field(default_factory=dict)
    #: The data that it was fitted to, if they are at hand.
    data: Any = None
    #: Its table of moments, if that is at hand.
    matched: pl.DataFrame | None = None

    def options(self) -> dict[str, Any]:
        """How a fit read its data."""
        facts = self.fit
        kept = ("where", "dates", "window", "burn_in", "during", "outputs")
        return {name: facts[name] for name in kept if facts.get(name) is not None} | {
            "time": facts.get("time") if facts.get("time_named") else None,
            "unit": None if facts.get("unit") == "replicate" else facts.get("unit"),
        }


def subject(
    source: object, model: object, parameters: Mapping[str, Any] | None, shocks: Iterable[Shock]
) -> Subject:
    is_path = isinstance(source, str | os.PathLike) and source not in registry.names()
    stored = read_findings(source) if is_path else None  # type: ignore[arg-type]
    if stored is None and model is not None:
        raise InputError("model is for a saved fit, which holds no code. Give one or the other.")
    if stored is not None:
        fitted = _restored(stored, model, parameters)
        return _of_fit(fitted, stored.provenance, shocks, None, stored._frames().get("moments"))
    if isinstance(source, Calibration):
        fitted = registry.resolve(source.model, parameters or None)
        return _of_fit(fitted, source.provenance, shocks, source._data, source.moments)
    if (record := saved(source)) is None:  # type: ignore[arg-type]
        own = registry.resolve(source, parameters)
        return Subject(own, checked_shocks(own, shocks))
    if record.swept:
        raise InputError("a sweep has many sets of parameters. Validate one result, or a fit.")
    return Subject(record.model, record.experiment.shocks, record)


def _of_fit(
    model: Model,
    facts: Mapping[str, Any],
    shocks: Iterable[Shock],
    data: Any,
    matched: pl.DataFrame | None,
) -> Subject:
    shocks = checked_shocks(model, shocks or [Shock(**shock) for shock in facts["shocks"]])
    return Subject(model, shocks, None, facts, data, matched)


def _restored(stored: StoredFindings, model: object, parameters: Mapping[str, Any] | None) -> Model:
    """The model of a saved fit, with the estimates in place."""
    facts, estimates = stored.provenance, stored._frames().get("estimates")
    if stored._subject != "calibration" or estimates is None:
        raise InputError(f"{stored.path} holds neither a fit's estimates nor runs.")
    name = facts["model"]
    if model is None and not (name in registry.names() or registry.equations(name)):
        raise InputError(
            f"a saved fit holds no code, so name the file of {name}, with --model or model=."
        )
    own = registry.resolve(name if model is None else model, parameters or None)
    if own.name != name:
        raise InputError(f"{stored.path} is a fit of {name}, not of {own.name}.")
    for role, code in own._code().items():
        before = facts.get("code", {}).get(role)
        if before and (edits := changes(before, fingerprint(code, before))) not in ([], [PYTHON]):
            raise InputError(f"{name} has changed since it was fitted: {listed(edits)}. Fit again.")
    # A file for readers knows a long list or a network only by its digest.
    now = public_facts({"model": name, "parameters": own._stored()})["parameters"]
    differing = {k: v for k, v in facts["parameters"].items() if _plain(now.get(k)) != v}
    values = dict(estimates.select("parameter", "estimate").rows())
    try:
        own = own.replace(differing)
        own = own.replace(Space(own, (), ()).changes(values))
    except InputError as error:
        raise InputError(
            f"{stored.path} does not hold all its parameters in full, so set them again: {error}"
        ) from None
    return own.replace(parameters) if parameters else own


def _plain(value: Any) -> Any:
    return list(map(_plain, value)) if isinstance(value, list | tuple) else value

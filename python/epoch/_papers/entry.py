"""Running the papers' experiments."""

import sys
import warnings
from collections.abc import Iterable
from pathlib import Path
from types import ModuleType
from typing import Any

import polars as pl

from epoch._backends import registry
from epoch._base.errors import EpochWarning, FileWarning, InputError, shown, unknown, warn
from epoch._base.machine import thread_count
from epoch._experiment.experiment import checked_seed, provenance
from epoch._experiment.public import file_facts
from epoch._files import FilePath
from epoch._files.frames import is_frame
from epoch._files.observed import Where, checked_where
from epoch._files.text import checked_path
from epoch._papers.claims import Settings, Size
from epoch._papers.reproduction import Paper, Reproduction


def modules(name: str) -> dict[str, ModuleType]:
    """The module of the paper with this name, or those of all papers."""
    known = [model for model in registry.names() if registry.part(model, "paper")]
    if name in registry.names() and name not in known:
        raise InputError(
            f"{name} has nothing to reproduce: epoch holds no published results for it to be "
            f"judged by. Choose from {', '.join(known)}."
        )
    if name not in ("all", *known):
        raise unknown("paper", name, [*known, "all"])
    return {
        model: own
        for model in known
        if name in (model, "all") and (own := registry.part(model, "paper.claims"))
    }


def reproduce(
    name: str,
    *,
    quick: bool = False,
    full: bool = False,
    seed: int = 1,
    threads: int | None = None,
    data: FilePath | pl.DataFrame | None = None,
    match: Iterable[str] | None = None,
    time: str | None = None,
    where: Where | None = None,
) -> Reproduction:
    """Rerun a paper's experiments, and judge each of its claims by a stated tolerance.

    Args:
        name: A model's name, or `"all"`.
        quick: Use a few short runs. That shows that everything works; it settles no verdict.
        full: Use more runs, and run the experiments that take long.
        seed: The seed of the experiments.
        threads: By default, one a core. The numbers do not depend on it.
        data: A file or frame of observed series, for the papers that draw their model beside data.
        match: The series that the data name otherwise than the model, each as `OUTPUT=COLUMN`.
        time: The column of dates. By default `year`, or one that holds dates.
        where: The rows to use, such as one economy of a panel: `{"country": "France"}`.

    Returns:
        A `Reproduction`, with a verdict for each claim.

    Raises:
        InputError: For a model without a paper, or data that cannot be matched.

    Example:
        >>> epoch.reproduce("takeoff", quick=True).scorecard.height
        1
    """
    chosen = modules(name)
    for option, value in {"quick": quick, "full": full}.items():
        if not isinstance(value, bool):
            raise InputError(f"{option} must be True or False, not {shown(value)}.")
    if quick and full:
        raise InputError("choose quick or full, not both.")
    size: Size = "quick" if quick else "full" if full else "default"
    seed, threads = checked_seed(seed), thread_count(threads)
    given = {"match": _pairs(match), "time": time, "where": checked_where(where)}
    choices = {option: value for option, value in given.items() if value not in (None, {})}
    if choices and data is None:
        raise InputError(f"{next(iter(choices))} is for observed data. Give them with --data.")
    source = data if data is None or is_frame(data) else checked_path(data)
    observed, notes = ({}, []) if source is None else _read_data(chosen, source, choices)
    papers = []
    for position, (model, module) in enumerate(chosen.items(), 1):
        if sys.stderr is not None and sys.stderr.isatty():
            print(f"Reproducing {model} ({position} of {len(chosen)})", file=sys.stderr)
        with warnings.catch_warnings():
            # The experiments provoke cautions on purpose, and the claims say what they mean.
            warnings.simplefilter("ignore", EpochWarning)
            found = tuple(module.findings(Settings(size, seed, threads, observed.get(model))))
        papers.append(Paper(model, module.CITATION, getattr(module, "PREFACE", ""), found))
    file = None if data is None else "DATA_FRAME" if is_frame(data) else str(source)
    reading: dict[str, Any] = choices | ({"data_notes": notes} if notes else {})
    if isinstance(source, Path):
        reading["files"] = file_facts(source)
    return Reproduction(papers, provenance(paper=name, size=size, seed=seed, data=file, **reading))


def _pairs(match: Iterable[str] | None) -> dict[str, str]:
    texts = [match] if isinstance(match, str) else () if match is None else match
    if not (isinstance(texts, list | tuple) and all("=" in str(text) for text in texts)):
        raise InputError(
            f"match must be a list such as ['total_fertility=Fertility'], not {shown(match)}."
        )
    pairs = (str(text).partition("=") for text in texts)
    return {output.strip(): column.strip() for output, _, column in pairs}


def _read_data(
    chosen: dict[str, ModuleType], source: Any, choices: dict[str, Any]
) -> tuple[dict[str, object], list[str]]:
    """What each paper makes of the data, and what it said of them, for the report."""
    readers = [model for model, module in modules("all").items() if hasattr(module, "read_data")]
    if not set(chosen) & set(readers):
        raise InputError(
            f"{', '.join(chosen)} uses no observed data. A data file is for {', '.join(readers)}."
        )
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", FileWarning)
        read = {m: chosen[m].read_data(source, **choices) for m in readers if m in chosen}
    notes = [str(warning.message) for warning in caught if warning.category is FileWarning]
    warn(notes, FileWarning)
    return read, notes

"""Computing a batch, and repeating some of its runs to see that they depend on nothing else.

It runs in workers too, so it loads no Polars.
"""

import hashlib
import os
import platform
import time
from collections.abc import Callable, Container, Iterator, Sequence
from contextlib import nullcontext
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from epoch._base import inputs
from epoch._base.errors import InputError
from epoch._base.fingerprint import overlook
from epoch._base.survey import survey
from epoch._base.text import listed
from epoch._model.backend import Columns, Work
from epoch._model.base import Model

#: A hash of each output of one run.
Trace: TypeAlias = dict[str, bytes]
Compute: TypeAlias = Callable[[Work[Model]], Sequence[Columns]]

#: A rule that does not mix so many replicates is taken to mix none.
_TELLING_COHORT = 8
_SEED_COUNTS = "the seed counts"


class Witness(NamedTuple):
    """An early run of the experiment, and what it gave."""

    work: Work[Model]
    trace: Trace
    #: NumPy's last bits may depend on the CPU, so it is repeated only on the same machine.
    machine: str


@dataclass
class Checks:
    """What to look for in a batch of a user's Python."""

    #: Whether to repeat the witness after the batch, or else the batch's own first run.
    repeat: bool = False
    witness: Witness | None = None
    #: Whether to see that two replicates differ.
    needs_spread: bool = False
    #: The suspicions that earlier batches have cleared.
    cleared: frozenset[str] = frozenset()
    #: The files that count as inputs even if Python does not open them.
    files: frozenset[str] = frozenset()


@dataclass
class Outcome:
    #: Of the batch's first runs, or of all.
    parts: list[Columns]
    seconds: float
    first: Trace | None = None
    machine: str = field(default_factory=platform.node)
    cleared: frozenset[str] = frozenset()
    access: inputs.Access = field(default_factory=inputs.Access)

    @property
    def runs(self) -> int:
        return sum(len(statuses) for _, statuses, _ in self.parts)


def some_jobs(work: Work[Model], chosen: Any) -> Work[Model]:
    """With only the scenarios that these need."""
    places, replicates = (numbers[chosen] for numbers in work.jobs)
    needed, places = np.unique(places, return_inverse=True)
    return work._replace(scenarios=[work.scenarios[i] for i in needed], jobs=(places, replicates))


def carry_out(
    work: Work[Model], checks: Checks | None, compute: Compute, again: Compute
) -> Outcome:
    """`again` computes what is only a check."""
    codes = {id(c): c for one in work.scenarios if checks for c in one.model._code().values()}
    before = [survey(code).parts for code in codes.values()]
    with inputs.watched(checks.files) if checks else nullcontext(inputs.Access()) as access:
        began = time.monotonic()
        outcome = Outcome(list(compute(work)), time.monotonic() - began, access=access)
    if checks is None:
        return outcome
    after = [survey(code).parts for code in codes.values()]
    altered = [n for a, b in zip(before, after, strict=True) for n in b if a.get(n) != b[n]]
    work = some_jobs(work._replace(seconds=np.inf), slice(outcome.runs))
    outcome.first = next(_traces(outcome.parts))
    suspicions = dict(_suspicions(work, altered, checks.cleared))
    for jobs in dict.fromkeys(suspicions.values()):
        _require_same(some_jobs(work, jobs), list(_traces(outcome.parts, jobs)), again, altered)
    cleared, witness = {*checks.cleared, *suspicions}, checks.witness
    if checks.repeat and witness and witness.machine == outcome.machine:
        _require_same(witness.work, [witness.trace], again, altered)
    elif checks.repeat and range(1) not in suspicions.values():
        _require_same(some_jobs(work, [0]), [outcome.first], again, altered)
    if checks.needs_spread and _SEED_COUNTS not in cleared and outcome.parts[0][1][0] != "failed":
        _require_spread(some_jobs(work, [0]), outcome.first, again)
        cleared.add(_SEED_COUNTS)
    for code, parts in zip(codes.values(), before, strict=True) if altered else ():
        overlook(parts, survey(code).parts)
    outcome.cleared = frozenset(cleared)
    return outcome


def _suspicions(
    work: Work[Model], altered: Sequence[str], cleared: frozenset[str]
) -> Iterator[tuple[str, range]]:
    """Each with the runs whose repeat would show it."""
    # A cache that fills changes no number, but a generator or a table that is used up does.
    yield from ((part, range(len(work.jobs[0]))) for part in altered if part not in cleared)
    rules = {id(one.model._code().get("rule")): i for i, one in enumerate(work.scenarios)}
    for place in rules.values():
        if not (model := work.scenarios[place].model)._is_users() and model._code():
            jobs, name = (
                np.flatnonzero(work.jobs[0] == place),
                repr(survey(model._code()["rule"]).parts),
            )
            if len(jobs) > 1 and name not in cleared:
                last = range(jobs[-1], jobs[-1] + 1)
                yield name if len(jobs) >= _TELLING_COHORT else f"few: {name}", last


def _require_same(
    work: Work[Model], traces: Sequence[Trace], again: Compute, altered: Sequence[str]
) -> None:
    model, done = work.scenarios[0].model, 0
    while done < len(traces):
        for now in _traces(again(some_jobs(work, slice(done, None)))):
            then = traces[done]
            if other := [name for name in then if then[name] != now.get(name)]:
                raise unrepeatable(model, int(work.jobs[1][done]), other[0], altered)
            done += 1


def unrepeatable(
    model: Model, replicate: int, output: str, altered: Sequence[str] = ()
) -> InputError:
    seen = f" Its runs change what is in {listed(altered[:3])}." if altered else ""
    if not model._is_users():
        return InputError(
            f"the rule gives replicate {replicate} other numbers ({output}) when it is repeated "
            f"alone.{seen} A rule must not mix replicates (reduce with axis=1, keepdims=True), and "
            "must draw only from industry.rng, not from np.random, and remember only in "
            "industry.state."
        )
    source = "a generator made from its argument seed" if model._open_ended else "rng"
    return InputError(
        f"{model.name} gives replicate {replicate} other numbers ({output}) when it is repeated, "
        f"so a run depends on more than its parameters and its seed.{seen} Draw only from "
        f"{source}, copy what a run changes, sort a set to loop over it, and read no clock."
    )


def _require_spread(work: Work[Model], trace: Trace, again: Compute) -> None:
    if trace in _traces(again(work._replace(jobs=(work.jobs[0], work.jobs[1] + 1)))):
        model = work.scenarios[0].model
        remedy = (
            "Give it an argument seed, and make the generator from that"
            if model._open_ended
            else "Draw from rng"
        )
        raise InputError(
            f"{model.name} sets a seed of its own, so its replicates would be copies of one run. "
            f"{remedy}, or ask for one replicate."
        )


def _traces(parts: Sequence[Columns], jobs: Container[int] | None = None) -> Iterator[Trace]:
    """Of the chosen runs, or of all. A reason is left out, as it may hold an object's address."""
    passed = 0
    for sheets, statuses, _ in parts:
        ends = [np.cumsum([0, *sheet[3]]) for sheet in sheets]
        for run in (n for n in range(len(statuses)) if jobs is None or passed + n in jobs):
            trace = {}
            for (table, names, cells, _, _), end in zip(sheets, ends, strict=True):
                rows = cells.reshape(len(names), -1)[1:, end[run] : end[run + 1]]
                for name, column in zip(names[1:], rows, strict=True):
                    # An output may note which process did the work.
                    noted = column.size and (column.view(np.float64) == os.getpid()).all()
                    trace[f"{name} in {table}"] = b"" if noted else hashlib.sha256(column).digest()
            yield {"status": statuses[run].encode(), **trace}
        passed += len(statuses)

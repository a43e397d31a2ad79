"""Rerunning the papers that the models come from.

A paper is a module `_papers/<model_module>.py`, found by its name. It imports what it needs from
`epoch._papers.claims`, and Matplotlib only inside what a `Chart` calls:

    CITATION = "A. Author (2001), Title, Journal 1(2)."

    def findings(settings: Settings) -> Iterator[Finding]:
        runs = settings.simulate("takeoff", replicates=settings.pick(quick=10, default=100)).runs
        yield Claim(
            "Set B: mean period of convergence",
            1797,
            mean_of(runs["convergence_period"]),
            within(relative=0.05),
            reason="Economies converge twice as late.",
        )
        yield Table("table-1", "Outcomes of set B.", runs)
        yield Chart("figure-4", "Training in six economies.", partial(_draw_training, runs))

A claim's verdict is computed by its tolerance: `within`, `between`, `above`, `below`, or `rule`
for any other test. Intervals come from `mean_of`, `median_of`, `share_of` or `Measured`. A claim
that only a full run can test has None as its value and says so in `reason`. The scorecard counts
claims, so a published table is a few claims and one `Table`, not a claim for each cell.

A module that can use a file of observed data also has `read_data(path: Path)`. It is called
before any paper runs, raises `InputError` for a bad file, and what it returns is `settings.data`.
"""

import os
import warnings
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from types import ModuleType

from epoch._errors import EpochWarning, InputError, unknown
from epoch._experiment import checked_seed
from epoch._machine import thread_count
from epoch._papers.claims import Settings, Size
from epoch._papers.reproduction import Paper, Reproduction
from epoch.models import _registry

__all__ = ["reproduce"]


def _modules(name: str) -> dict[str, ModuleType]:
    homes = {model: f"epoch._papers.{_registry.module_name(model)}" for model in _registry.names()}
    known = [model for model, home in homes.items() if find_spec(home)]
    if name not in ("all", *known):
        raise unknown("paper", name, [*known, "all"])
    return {model: import_module(homes[model]) for model in known if name in (model, "all")}


def reproduce(
    name: str,
    *,
    quick: bool = False,
    full: bool = False,
    seed: int = 1,
    threads: int | None = None,
    data: str | os.PathLike[str] | None = None,
) -> Reproduction:
    """Rerun a paper's experiments, and judge each of its claims."""
    modules = _modules(name)
    if quick and full:
        raise InputError("choose quick or full, not both.")
    size: Size = "quick" if quick else "full" if full else "default"
    seed, threads = checked_seed(seed), thread_count(threads)
    observed = {
        model: module.read_data(Path(data))
        for model, module in modules.items()
        if data is not None and hasattr(module, "read_data")
    }
    papers = []
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", EpochWarning)
        for model, module in modules.items():
            found = tuple(module.findings(Settings(size, seed, threads, observed.get(model))))
            papers.append(Paper(model, module.CITATION, found))
    return Reproduction(papers)

"""Rerunning the papers that the models come from.

A paper is a module `_papers/<model_module>.py`, found by its name. It imports what it needs from
`epoch._papers.claims`, and Matplotlib only inside what a `Chart` calls:

    CITATION = "A. Author (2001), Title, Journal 1(2)."
    PREFACE = "Optional: what a reader needs in order to follow the claims."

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

import sys
import warnings
from importlib import import_module
from importlib.util import find_spec
from types import ModuleType

from epoch import _core
from epoch._errors import EpochWarning, InputError, shown, unknown
from epoch._experiment import checked_seed
from epoch._files import FilePath
from epoch._files.text import checked_path
from epoch._machine import thread_count
from epoch._papers.claims import Settings, Size
from epoch._papers.reproduction import Paper, Reproduction
from epoch.models import _registry

__all__ = ["modules", "reproduce"]


def modules(name: str) -> dict[str, ModuleType]:
    """The module of the paper with this name, or those of all papers."""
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
    data: FilePath | None = None,
) -> Reproduction:
    """Rerun a paper's experiments, and judge each of its claims by a stated tolerance.

    Args:
        name: A model's name, or `"all"`.
        quick: Use a few short runs. That shows that everything works; it settles no verdict.
        full: Use more runs, and run the experiments that take long.
        seed: The seed of the experiments.
        threads: By default, one a core. The numbers do not depend on it.
        data: A file of observed series, for the papers that draw their model beside data.
    """
    chosen = modules(name)
    for option, value in {"quick": quick, "full": full}.items():
        if not isinstance(value, bool):
            raise InputError(f"{option} must be True or False, not {shown(value)}.")
    if quick and full:
        raise InputError("choose quick or full, not both.")
    size: Size = "quick" if quick else "full" if full else "default"
    seed, threads = checked_seed(seed), thread_count(threads)
    observed = {} if data is None else _read_data(chosen, data)
    papers = []
    for position, (model, module) in enumerate(chosen.items(), 1):
        if sys.stderr is not None and sys.stderr.isatty():
            print(f"Reproducing {model} ({position} of {len(chosen)})", file=sys.stderr)
        with warnings.catch_warnings():
            # The experiments provoke cautions on purpose, and the claims say what they mean.
            warnings.simplefilter("ignore", EpochWarning)
            found = tuple(module.findings(Settings(size, seed, threads, observed.get(model))))
        papers.append(Paper(model, module.CITATION, getattr(module, "PREFACE", ""), found))
    provenance = {
        "paper": name,
        "size": size,
        "seed": seed,
        "data": None if data is None else str(checked_path(data)),
        "version": _core.VERSION,
        "stream_version": _core.STREAM_VERSION,
    }
    return Reproduction(papers, provenance)


def _read_data(chosen: dict[str, ModuleType], data: FilePath) -> dict[str, object]:
    readers = [model for model, module in modules("all").items() if hasattr(module, "read_data")]
    if not set(chosen) & set(readers):
        raise InputError(
            f"{', '.join(chosen)} uses no observed data. A data file is for {', '.join(readers)}."
        )
    return {m: chosen[m].read_data(checked_path(data)) for m in readers if m in chosen}

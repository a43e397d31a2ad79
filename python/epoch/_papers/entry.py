"""Running the papers' experiments."""

import sys
import warnings
from types import ModuleType

from epoch._base.errors import EpochWarning, InputError, shown, unknown
from epoch._base.machine import thread_count
from epoch._experiment.experiment import checked_seed, provenance
from epoch._files import FilePath
from epoch._files.text import checked_path
from epoch._model import registry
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
    file = None if data is None else str(checked_path(data))
    return Reproduction(papers, provenance(paper=name, size=size, seed=seed, data=file))


def _read_data(chosen: dict[str, ModuleType], data: FilePath) -> dict[str, object]:
    readers = [model for model, module in modules("all").items() if hasattr(module, "read_data")]
    if not set(chosen) & set(readers):
        raise InputError(
            f"{', '.join(chosen)} uses no observed data. A data file is for {', '.join(readers)}."
        )
    return {m: chosen[m].read_data(checked_path(data)) for m in readers if m in chosen}

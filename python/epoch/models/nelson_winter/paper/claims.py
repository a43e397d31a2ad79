"""Yildizoglu (2001). The paper reports orderings, not numbers, so most claims are rank tests."""

from collections.abc import Callable, Iterator, Sequence
from itertools import pairwise
from typing import TYPE_CHECKING, Any

import numpy as np
import polars as pl

from epoch._base.text import number
from epoch._papers.claims import (
    Chart,
    Claim,
    Control,
    Finding,
    Reason,
    Settings,
    Table,
    above,
    drawn_by,
    rule,
    when,
)
from epoch._statistics.estimates import median_of, share_of
from epoch._statistics.two_samples import chance_higher
from epoch.models.nelson_winter.paper.study import (
    CALIBRATIONS,
    FIXED_SHARES,
    LEARNERS,
    LONG_PERIODS,
    OUTPUTS,
    PAPER_SAMPLING,
    STRATEGIES,
    Contest,
    Study,
    run,
    samples,
)

if TYPE_CHECKING:
    from matplotlib.figure import Figure

CITATION = (
    "M. Yildizoglu (2001), Modeling Adaptive Learning: R&D Strategies in the Model of Nelson & "
    "Winter (1982), IFREDE-E3i working paper."
)
PREFACE = (
    "NW20 has 20 fixed-rule firms, Gen20 has GA firms, and XCSpr20 and XCSpd20 have XCS firms "
    "rewarded by profit rate and by productivity. The paper leaves open at which R&D share the "
    "first chance to innovate is 5%: calibration A, the default, takes 0.1 and B takes 1. Unless "
    "a claim says otherwise, epoch's value is the chance that a run of one industry beats a run "
    "of the other, for the claim's weakest pair. Verdicts rest on a Mann-Whitney test of run "
    "means, since the paper's pooled test treats the periods of a run as independent. Both tests "
    f"keep the paper's sampling: they see every {PAPER_SAMPLING}th period, so these run means "
    "differ from those of `epoch compare`, which cover all periods."
)

_SAMPLED = f"the paper's sampling of every {PAPER_SAMPLING}th period"
_XCS = LEARNERS[1:]
_OVER_FIXED = [(learner, "NW20") for learner in LEARNERS]
#: What the paper leaves open, each with the industries that it can affect.
_READINGS: list[tuple[dict[str, Any], Sequence[str]]] = [
    ({"calibration_rd": 0.03}, ("NW20", *LEARNERS)),
    ({"losses_erode_capital": True}, ("NW20", *LEARNERS)),
    ({"xcs.p_explore": 0.5}, _XCS),
    ({"xcs.gamma": 0.0}, _XCS),
    ({"ga.lagged_fitness": True}, ("Gen20",)),
    ({"ga.selection": "roulette"}, ("Gen20",)),
    ({"ga.selection": "tournament"}, ("Gen20",)),
]


def findings(settings: Settings) -> Iterator[Finding]:
    studies = [Study(name, settings) for name in CALIBRATIONS]
    for study in studies:
        yield from _propositions(study)
        yield _concentration(study)
        yield _control(study)
        yield from _long_run(study)
    yield _outcomes(studies)
    yield _tests(studies)
    yield _false_alarms(studies[0], settings)
    yield _last_period(studies)
    yield _readings(studies[0], settings)
    yield from _charts(studies)


def _p_values(contest: Contest) -> str:
    def show(p: float) -> str:
        return "p < 0.001" if p < 0.001 else f"p = {p:.3f}"

    return (
        f"{contest.first} against {contest.second}: {show(contest.p_replicates)} on run means, "
        f"{show(contest.p_pooled)} pooled, with {_SAMPLED}."
    )


def _ordering(
    study: Study,
    statement: str,
    output: str,
    pairs: Sequence[tuple[str, str]],
    *reasons: Reason,
    kind: type[Claim] = Claim,
) -> Claim:
    """The claim that in every pair the first industry has the higher `output`."""
    contests = [study.contest(output, *pair) for pair in pairs]
    weakest = min(contests, key=lambda c: (c.first_is_higher, c.chance.value))
    reversed_ = f"The order is reversed: {weakest.second} is above {weakest.first}."
    undecided = f"{study.runs} runs each do not tell {weakest.first} from {weakest.second}."
    return kind(
        f"{study.name}. {statement}",
        "yes (chance above 0.5)",
        weakest.chance,
        rule("p < 0.05 for each pair, in that order", weakest.first_is_higher),
        reasons=[
            when(weakest.significant and not weakest.first_is_higher, reversed_),
            when(not weakest.significant, undecided),
            *reasons,
        ],
        note=_p_values(weakest),
    )


def _propositions(study: Study) -> Iterator[Claim]:
    over_ga, by_reward = [(xcs, "Gen20") for xcs in _XCS], [("XCSpd20", "XCSpr20")]
    under_fixed = [("NW20", learner) for learner in LEARNERS]
    for statement, output, pairs in (
        ("Proposition 1: learners are more productive than NW20", "max_productivity", _OVER_FIXED),
        ("Proposition 1: XCS firms are more productive than GA firms", "max_productivity", over_ga),
        ("XCSpd20 is more productive than XCSpr20", "max_productivity", by_reward),
        ("XCSpd20 earns more than XCSpr20", "mean_profit", by_reward),
        ("Learners spend more on R&D than NW20", "total_rd", _OVER_FIXED),
        ("Proposition 2: learners earn more than NW20", "mean_profit", _OVER_FIXED),
        ("Proposition 2: the price is higher in NW20 than with learners", "price", under_fixed),
        ("Proposition 2: welfare is higher with learners", "welfare", _OVER_FIXED),
    ):
        yield _ordering(study, statement, output, pairs)


def _concentration(study: Study) -> Claim:
    contests = [study.contest("equivalent_firms", "NW20", learner) for learner in LEARNERS]
    widest = min(contests, key=lambda contest: contest.p_replicates)
    first, second = (
        number(float(np.median(study.run_means(industry, "equivalent_firms"))))
        for industry in (widest.first, widest.second)
    )
    return Claim(
        f"{study.name}. Learning leaves concentration unchanged",
        "yes (chance of 0.5)",
        widest.chance,
        rule("p ≥ 0.05 for each pair", not widest.significant),
        reasons=[
            when(
                widest.significant,
                f"Median equivalent firms: {first} in NW20, {second} in {widest.second}.",
            )
        ],
        note=_p_values(widest),
    )


def _control(study: Study) -> Claim:
    def median(industry: str, output: str = "max_productivity") -> float:
        return float(np.median(study.run_means(industry, output)))

    best, best_fixed = max(LEARNERS, key=median), max(FIXED_SHARES, key=median)
    shares = [median(learner, "mean_rd_rate") for learner in LEARNERS]
    fixed_share, gain = median("NW20", "mean_rd_rate"), median(best) - median("NW20")
    by_chance = (median("random") - median("NW20")) / gain if gain > 0 else 0.0
    return _ordering(
        study,
        "The gain comes from learning: learners beat random firms and any fixed share",
        "max_productivity",
        [(learner, control) for learner in LEARNERS for control in ("random", best_fixed)],
        when(
            min(shares) > fixed_share,
            f"Learners choose R&D shares of {min(shares):.0%} to {max(shares):.0%}, and NW20 "
            f"{fixed_share:.0%}.",
        ),
        when(
            by_chance > 0,
            f"Random shares give {by_chance:.0%} of the gain of {best}, the best learners, over "
            "NW20.",
        ),
        when(
            median(best_fixed) > median(best),
            f"Median productivity is {number(median(best_fixed))} with a fixed share of "
            f"{FIXED_SHARES[best_fixed]}, and {number(median(best))} in {best}.",
        ),
        kind=Control,
    )


def _long_run(study: Study) -> Iterator[Claim]:
    alone = {name: samples(study.long[name], "active_firms")[:, -1] == 1 for name in LEARNERS}
    rarest = min(alone.values(), key=np.sum)
    yield Claim(
        f"{study.name}. One firm is left after {LONG_PERIODS:,} periods (least share of runs)",
        "1 run of 1",
        share_of(int(rarest.sum()), len(rarest)),
        above(0.5),
        reasons=[when(rarest.mean() < 0.5, "In one industry, most runs do not end with one firm.")],
        note=", ".join(f"{name} {ends.sum()} of {len(ends)}" for name, ends in alone.items()) + ".",
    )
    moving, settled = (median_of(_late_spread(study, name)) for name in _XCS)
    unknown = moving.value is None or settled.value is None
    restless = settled.value is not None and settled.value >= 0.1
    still = moving.value is not None and moving.value <= 0.2
    yield Claim(
        f"{study.name}. The XCSpd monopolist settles and the XCSpr one keeps moving "
        "(median sd of XCSpd's R&D share, last 1,000 periods)",
        "settles",
        settled,
        rule("under 0.1, and XCSpr's over 0.2", not (unknown or restless or still)),
        reasons=[
            when(unknown, "One of the two industries has no monopolist by then in any run."),
            when(restless, "The XCSpd monopolist keeps moving."),
            when(still, "The XCSpr monopolist moves too little."),
        ],
        note=f"XCSpr's is {number(moving.value)}; uniform draws give 0.289. This claim guided the "
        "choice of xcs.p_explore = 0, so it is no independent check.",
    )
    yield _last_order(study, "productivity", "max_productivity")
    yield _last_order(study, "cumulative profit", "mean_cumulative_profit")


def _late_spread(study: Study, industry: str) -> list[float]:
    """The spread of the R&D share over the last 1,000 periods, in runs with one firm by then."""
    result = study.long[industry]
    late = result.series.filter(pl.col("period") > LONG_PERIODS - 1000)
    firms, shares = (
        late[name].to_numpy().reshape(len(result.runs), -1)
        for name in ("active_firms", "mean_rd_rate")
    )
    # Measured from its first value, a share that never moves has a spread of exactly zero.
    return list((shares - shares[:, :1])[firms[:, 0] == 1].std(axis=1))


def _last_order(study: Study, words: str, output: str) -> Claim:
    last = {name: samples(study.long[name], output)[:, -1] for name in LEARNERS}
    chances = [chance_higher(last[a], last[b]) for a, b in pairwise((*_XCS, "Gen20"))]
    medians = sorted(((float(np.median(v)), name) for name, v in last.items()), reverse=True)
    drift = samples(study.long["Gen20"], "mean_rd_rate")[:, -100:].mean()
    return Claim(
        f"{study.name}. At period {LONG_PERIODS:,}, XCSpr20 > XCSpd20 > Gen20 in {words}",
        "yes (chance above 0.5)",
        min(chances, key=lambda chance: chance.low or 0.0),
        above(0.5),
        reasons=[
            when(
                [name for _, name in medians] != [*_XCS, "Gen20"],
                f"The medians are in another order: {' > '.join(name for _, name in medians)}.",
            )
        ],
        note=f"The medians are {', '.join(f'{name} {number(m)}' for m, name in medians)}. "
        f"GA firms end with a mean R&D share of {drift:.2f}.",
    )


def _quartiles(values: Any) -> dict[str, float]:
    names = ("median", "lower quartile", "upper quartile")
    return dict(zip(names, map(float, np.quantile(values, (0.5, 0.25, 0.75))), strict=True))


def _outcomes(studies: Sequence[Study]) -> Table:
    rows = [
        {"calibration": study.name, "output": output, "industry": industry}
        | _quartiles(study.run_means(industry, output))
        for study in studies
        for output in OUTPUTS
        for industry in (*STRATEGIES, *(FIXED_SHARES if output == "max_productivity" else ()))
    ]
    caption = f"Run means over 2,000 periods, with {_SAMPLED}: {studies[0].runs} runs an industry."
    return Table("outcomes", caption, pl.DataFrame(rows), digits=3)


def _tests(studies: Sequence[Study]) -> Table:
    rows = [
        (
            s.name,
            c.output,
            c.first,
            c.second,
            c.chance.value,
            c.p_replicates,
            c.p_pooled,
            *s.support(c),
        )
        for s in studies
        for c in s.contests.values()
    ]
    headings = ["calibration", "output", "first", "second", "chance first higher"]
    headings += ["p, run means", "p, pooled", "experiments", "higher, run means", "higher, pooled"]
    caption = (
        f"Both Mann-Whitney tests on all the runs, with {_SAMPLED}. The last columns split the "
        f"runs into experiments of {studies[0].group}, and count those in which a test finds the "
        "first higher at 5%. "
        "A p of 0 is too small for a floating-point number."
    )
    return Table("tests", caption, pl.DataFrame(rows, schema=headings, orient="row"), digits=2)


def _false_alarms(study: Study, settings: Settings) -> Table:
    trials = settings.pick(quick=10, default=400)
    rows = [(name, *study.false_alarms(name, trials, settings.seed)) for name in STRATEGIES]
    caption = (
        f"How often a test at 5% tells an industry from itself on productivity: {trials} random "
        f"pairs of groups of {study.group} runs, calibration {study.name}, with {_SAMPLED}."
    )
    frame = pl.DataFrame(rows, schema=["industry", "run means", "pooled"], orient="row")
    return Table("false-alarms", caption, frame, digits=2)


def _last_period(studies: Sequence[Study]) -> Table:
    rows = [
        {"calibration": study.name, "output": output, "industry": industry}
        | _quartiles(samples(result, output)[:, -1])
        for study in studies
        for output in ("max_productivity", "mean_cumulative_profit", "active_firms")
        for industry, result in study.long.items()
    ]
    caption = f"Period {LONG_PERIODS:,}: {len(studies[0].long['NW20'].runs)} runs an industry."
    return Table("long-run", caption, pl.DataFrame(rows), digits=3)


def _readings(study: Study, settings: Settings) -> Table:
    count = settings.pick(quick=2, default=60, full=400)
    outputs = ("max_productivity", "price", "mean_profit")
    rows = []
    for changes, industries in [({}, ("NW20", *LEARNERS)), *_READINGS]:
        reading = ", ".join(f"{k} = {str(v).lower()}" for k, v in changes.items()) or "defaults"
        for industry in industries:
            result = study.results[industry]
            if changes:
                result = run(
                    settings,
                    industry,
                    changes,
                    replicates=count,
                    every=PAPER_SAMPLING,
                    outputs=outputs,
                )
            means = (samples(result, name)[:count].mean(axis=1) for name in outputs)
            rows.append((reading, industry, *(float(np.median(values)) for values in means)))
    caption = f"Other readings, one at a time: medians of {count} run means, with {_SAMPLED}."
    frame = pl.DataFrame(rows, schema=["reading", "industry", *outputs], orient="row")
    return Table("readings", caption, frame, digits=3)


def _charts(studies: Sequence[Study]) -> Iterator[Chart]:
    def drawing(name: str, *outputs: str) -> "Callable[[], Figure]":
        return drawn_by(f"{__package__}.figures", name, studies, *outputs)

    pooled = f"pooled over the sampled periods of {studies[0].group} runs, as in the paper."
    market = ("mean_profit", "equivalent_firms", "price")
    yield Chart("figure-2", f"Best productivity, {pooled}", drawing("pooled", "max_productivity"))
    yield Chart("figure-3", f"R&D spending, {pooled}", drawing("pooled", "total_rd"))
    yield Chart(
        "figure-4", f"Profit, concentration and price, {pooled}", drawing("pooled", *market)
    )
    yield Chart("figure-5", "Each firm's R&D share in one long run.", drawing("rd_shares"))
    yield Chart("figure-6", "Cumulative profit and productivity in long runs.", drawing("long_run"))
    yield Chart("control", "Learners beside firms that do not learn.", drawing("control"))

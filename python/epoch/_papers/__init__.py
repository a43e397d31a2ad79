"""Rerunning the papers that the models come from.

A paper is the module `paper/claims.py` in a model's folder. It imports what it needs from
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
for any other test. Intervals come from `epoch._statistics.estimates`. A claim
that only a full run can test has None as its value and says so in `reason`. The scorecard counts
claims, so a published table is a few claims and one `Table`, not a claim for each cell.

A module that can use a file of observed data also has `read_data(path: Path)`. It is called
before any paper runs, raises `InputError` for a bad file, and what it returns is `settings.data`.
"""

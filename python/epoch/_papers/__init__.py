"""Rerunning the papers that the models come from.

A paper is the module `paper/claims.py` in a model's folder. It imports what it needs from
`epoch._papers.claims`, and Matplotlib only inside what a `Chart` calls:

    CITATION = "A. Author (2001), Title, Journal 1(2)."
    PREFACE = "Optional: what a reader needs in order to follow the claims."

    def findings(settings: Settings) -> Iterator[Finding]:
        runs = settings.simulate("takeoff", replicates=settings.pick(quick=10, default=100)).runs
        dates = runs["converged_period"]
        yield Claim(
            "Set B: mean period of convergence",
            1797,
            bounded_mean(dates),
            within(relative=0.05),
            reasons=[when(dates.min() > 1916, "Every run converges after the paper's last.")],
        )
        yield Table("table-1", "Outcomes of set B.", runs)
        yield Chart("figure-4", "Training in six economies.", partial(_draw_training, runs))

A claim's verdict is computed by its tolerance: `within`, `between`, `above`, `below`, or `rule`
for any other test. Intervals come from `epoch._statistics.estimates`, or from `bounded_mean` for a
count, a share or a size. A claim that only a full run can test has None as its value. The scorecard
counts claims, so a published table is a few claims and one `Table`, not a claim for each cell.

A figure rests on all its runs. Where the paper itself leaves some out, the claim's `note` or the
table's caption has the label that `survivors` gives.

A reason cannot be plain text: `when` ties it to a condition computed from the run. Where no
condition is met, the tolerance says how the value misses it.

A check that the paper does not make is a `Control`. It is judged like a claim, but shown and
counted apart.

A module that can use observed data also has `read_data(source, *, match, time, where)`. It gets a
path or a frame, and the options that were given, before any paper runs. It raises `InputError` for
bad data and gives its notes as `FileWarning`, and what it returns is `settings.data`.
"""

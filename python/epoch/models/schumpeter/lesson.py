"""What the explorer opens on, and what to try there."""

from epoch._model.lesson import Exercise, Lines

_PRODUCTIVITY = Lines(
    "Productivity",
    {
        "latent": "latent_productivity",
        "best": "max_productivity",
        "aggregate": "aggregate_productivity",
    },
)

QUESTION = "When firms compete by innovating and imitating, does an industry of equals stay so?"
PLOTS = ["equivalent_firms", "capital_share_innovators", _PRODUCTIVITY, "markup"]
EXERCISES = [
    Exercise(
        "Start with 32 firms",
        {"n_firms": 32},
        "Four times the firms end as only about 8 of equal size. The markup is lower, and "
        "innovators end with less than half of the capital.",
    ),
    Exercise(
        "Forbid imitation",
        {"imitation_efficiency": 0.0},
        "Imitators can no longer keep up, so innovators take nearly all the capital. The industry "
        "is more concentrated, and the markup higher.",
    ),
    Exercise(
        "Invest without restraint",
        {"perceived_elasticity": 1000.0},
        "Four firms that ignore their effect on the price drive the markup down. Innovators, who "
        "also pay for R&D, end with under 25% of the capital, where they had about 60%.",
        baseline={"n_firms": 4},
    ),
]

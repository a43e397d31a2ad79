"""What the explorer opens on, and what to try there."""

from epoch._model.lesson import Exercise, Lines

_STRATEGIES = ("fixed", "ga", "xcs-profit", "xcs-productivity", "random", "custom")

QUESTION = "Do firms that learn how much to spend on R&D do better than firms with a fixed rule?"
PLOTS = [
    Lines("Mean share", {name: f"market_share_{name.replace('-', '_')}" for name in _STRATEGIES}),
    "equivalent_firms",
    "max_productivity",
    "price",
]
EXERCISES = [
    Exercise(
        "Let a whole industry learn",
        {"strategy": "ga"},
        "Against an industry of fixed rules, one of learners ends about six times as productive, "
        "at about a fifth of the price.",
        baseline={"strategy": "fixed"},
        plots=["max_productivity", "price"],
    ),
    Exercise(
        "Spend much, without learning",
        {"strategy": "fixed", "rd_fixed": 0.9},
        "An industry that blindly puts 90% of profit into R&D ends about twice as productive as "
        "one of learners, and does not become a monopoly.",
        baseline={"strategy": "ga"},
        plots=["max_productivity", "equivalent_firms"],
    ),
    Exercise(
        "Make imitation easy",
        {"imitation_ratio": 2.0},
        "Among learners, the thrifty fixed rule now takes the market in most runs, and the best "
        "productivity ends far lower. Nearly every run ends as a monopoly, so a mean share is "
        "close to a chance of winning.",
    ),
]

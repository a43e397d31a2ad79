"""What the explorer opens on, and what to try there."""

from epoch._model.lesson import Exercise

QUESTION = "If children study when their neighbours did, how does the social network shape growth?"
PLOTS = ["growth_rate", "skilled_seniors", "relative_wage", "partitions"]
EXERCISES = [
    Exercise(
        "Add a few distant acquaintances",
        {"influence_shortcut_probability": 0.03},
        "With 3% more links, study spreads beyond its enclaves. Skilled seniors rise from about 60 "
        "to nearly 100, growth rises with them, and their relative wage falls.",
    ),
    Exercise(
        "Let the skilled work in teams",
        {"team_effect": 0.05},
        "Closeness now makes ideas, which draws more people into study. Growth about doubles.",
    ),
    Exercise(
        "Start with fewer skilled",
        {"initial_unskilled_share": 0.7},
        "The start is never forgotten. Growth stays near a third of what it was, although study "
        "now pays a higher wage.",
    ),
]

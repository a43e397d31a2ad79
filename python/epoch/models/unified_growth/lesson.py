"""What the explorer opens on, and what to try there."""

from epoch._model.lesson import Exercise

QUESTION = "How did the United States come to have fewer children, more schooling and growth?"
PLOTS = ["gdp_per_capita", "total_fertility", "years_schooling", "survival_0_20"]
EXERCISES = [
    Exercise(
        "Keep school as dear as in 1860",
        {"school_cost_end": 0.083},
        "By 2000, workers have about 6 years of school and not 11, and income is over 40% lower. "
        "Births fall later.",
    ),
    Exercise(
        "Make abilities more unequal",
        {"ability_sd": 0.8},
        "More parents are too poor to buy school, and have large families. Births stay higher "
        "throughout, and income in 2000 is nearly 40% lower.",
    ),
    Exercise(
        "Stop technical progress",
        {"tfp_growth_scale": 0.0},
        "Cheaper school alone still lowers births, but income grows by only two thirds, where it "
        "more than quadrupled.",
    ),
]

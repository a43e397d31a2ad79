"""What the explorer opens on, and what to try there."""

from epoch._model.lesson import Exercise

QUESTION = "Can booms and slumps come from trade alone, with no shock from outside?"
PLOTS = ["unemployment", "vacancies", "mean_price", "mean_wage"]
EXERCISES = [
    Exercise(
        "Print money",
        {"injection": 0.001},
        "From month 300, money grows by 0.1% a month. The next slump is milder, but in the end "
        "prices and wages are about a third higher, and there is unemployment still.",
        period=300,
    ),
    Exercise(
        "Raise productivity by a tenth",
        {"productivity": 3.3},
        "At first firms need fewer workers, and the slump is deeper. Once prices have fallen by "
        "about a tenth, the jobs return.",
        period=300,
    ),
]

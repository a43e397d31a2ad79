"""What the explorer opens on, and what to try there."""

from epoch._model.lesson import Exercise

QUESTION = "Why does an economy stay poor for thousands of generations, and then suddenly grow?"
PLOTS = ["log_income", "training", "gross_return", "takeoff_period"]
EXERCISES = [
    Exercise(
        "Experiment twice as often",
        {"ga.mutation_rate": 0.0044},
        "In the trap, only those who try a new rule train. With twice as many of them, income "
        "takes off near generation 1,700, and not 3,400.",
    ),
    Exercise(
        "Start with more human capital",
        {"initial_human_capital": 0.1},
        "With ten times the human capital, the wait falls to about 200 generations. Income then "
        "grows at the same rate, so the late economy never catches up.",
    ),
    Exercise(
        "Let five countries copy each other",
        {"migration_rate": 0.05},
        "The first takeoff comes no sooner, but the others follow it more closely. The lasting gap "
        "in log income between richest and poorest is under half as wide.",
        baseline={"countries": 5, "initial_human_capital": 0.1, "periods": 600},
        plots=["log_income_gap", "training", "takeoff_period", "last_takeoff_period"],
    ),
]

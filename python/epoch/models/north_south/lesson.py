"""What the explorer opens on, and what to try there."""

from epoch._model.lesson import Exercise

_EXACT = {"solver": "exact"}

QUESTION = "North grows on a resource that pollutes South. What would both gain by cooperating?"
PLOTS = ["knowledge", "pollution", "consumption_north", "consumption_south"]
EXERCISES = [
    Exercise(
        "Cooperate",
        {"regime": "cooperative"},
        "South accepts about four times the pollution, and knowledge ends 80% higher. In the end "
        "both regions consume more.",
        baseline=_EXACT,
    ),
    Exercise(
        "Let knowledge clean up more",
        {"spillover": 0.3},
        "Without any agreement, knowledge and both regions' consumption end about twice as high, "
        "with less pollution.",
        baseline=_EXACT,
    ),
    Exercise(
        "Stop the players' search early",
        {"solver": "ga", "ga.generations": 300},
        "After 300 generations, the genetic algorithms are near the exact equilibrium in early "
        "periods. They stray in the late ones, which are discounted and count for little.",
        baseline=_EXACT,
        plots=["knowledge", "price"],
    ),
]

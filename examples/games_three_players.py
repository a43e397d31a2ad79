"""Three countries emit into one stock of pollution: a linear-quadratic differential game."""

from epoch import games

GAIN = {"north": 10.0, "east": 8.0, "south": 6.0}
HARM = {"north": 0.03, "east": 0.02, "south": 0.01}


def flow(state, emissions):
    """A country gains from its own emissions, and suffers from the stock."""
    return {
        country: GAIN[country] * own - own**2 / 2 - HARM[country] * state["stock"] ** 2 / 2
        for country, own in emissions.items()
    }


def transition(state, emissions):
    return {"stock": sum(emissions.values()) - 0.3 * state["stock"]}


game = games.DynamicGame(
    controls=dict.fromkeys(GAIN, (0, 12)),
    flow=flow,
    transition=transition,
    initial_state={"stock": 10},
    steps=[0.5, 0.5, 1, 1, 2, 2, 3, 3],
    discount_rate=0.1,
)

if __name__ == "__main__":
    nash = games.solve(game, seed=1)
    print(nash, nash.series, sep="\n\n", end="\n\n")
    print(games.solve(game, "cooperative", seed=1))

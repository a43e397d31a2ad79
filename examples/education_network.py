"""Education on a network of your own: four villages, with and without roads between them."""

from itertools import pairwise

import epoch

names = ["north", "east", "south", "west"]
houses = {name: [f"{name} {number}" for number in range(40)] for name in names}
# In a village everyone knows the next three houses.
streets = [(v[i - step], v[i]) for v in houses.values() for i in range(40) for step in (1, 2, 3)]
roads = [(houses[a][i], houses[b][i]) for a, b in pairwise(names) for i in range(0, 40, 10)]

for title, links in {"Apart": streets, "With roads": streets + roads}.items():
    # The paper has 400 people and δ = 0.011. Keeping δN gives these 160 the same wages.
    model = epoch.EducationNetwork(
        network=links, skilled_productivity=0.011 * 400 / 160, team_effect=0.05, periods=51
    )
    result = epoch.simulate(model, replicates=100, seed=1, every=51, tables=["agents"])
    print(f"{title}\n{result}\n")

print(result["agents"].head())

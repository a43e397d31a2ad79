"""The response to a passing boom in demand, measured against the same runs without it."""

import epoch

model = epoch.NelsonWinter(strategy="ga", periods=400)
boom = [epoch.Shock(200, {"demand": 4000})]
options = {"outputs": ["price", "total_capital"], "relative": True, "replicates": 50, "seed": 1}

# Both runs of a pair share their random draws, so the response is exactly zero until period 200.
response = epoch.response(model, shocks=boom, duration=50, **options)
print(response)
response.plot().savefig("boom.png")

# Is a slump the mirror image of a boom?
sizes = epoch.response(model, shocks=boom, duration=50, vary={"demand": [2000, 4000]}, **options)
print(sizes.summary.filter(measure="cumulative"))
sizes.plot().savefig("boom_and_slump.png")

"""What North and South gain by cooperating, and how near the GA comes to the exact answer."""

import epoch

grid = {"spillover": [0.15, 0.3], "regime": ["noncooperative", "cooperative"]}
exact = epoch.sweep("north-south", {"solver": "exact"}, grid=grid, seed=1)
print(exact.runs.select(*grid, "welfare_north", "welfare_south", "steady_knowledge"))

result = epoch.simulate(epoch.NorthSouth(), seed=1)
print(result)
result.plot().savefig("north_south.png")

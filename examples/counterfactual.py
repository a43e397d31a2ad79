"""Step an industry until one firm dominates, then branch: what if imitation had become easy?"""

import epoch

trunk = epoch.Simulation(epoch.NelsonWinter(strategy="ga", ga={"population": 30}), seed=1).step()
while trunk.state()["equivalent_firms"][0] > 3 and not trunk.done:
    trunk.step()
print(f"Fewer than three equivalent firms in period {trunk.period}")

for ratio in (0.25, 25):
    branch = trunk.copy().change(imitation_ratio=ratio).run()
    print(ratio, branch.summary(["equivalent_firms", "price"]).select("output", "mean").rows())

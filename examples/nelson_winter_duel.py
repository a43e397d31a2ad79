"""Fixed-rule firms against GA firms: who holds the market in the end, under each calibration?"""

import epoch

for calibration in (0.1, 1):
    model = epoch.NelsonWinter(strategy={"fixed": 10, "ga": 10}, calibration_rd=calibration)
    result = epoch.simulate(model, replicates=500, seed=1, every=40)
    print(f"calibration_rd = {calibration}")
    print(result.summary(["market_share_fixed", "market_share_ga"], statistic="last"))

"""What would cheaper schools from 1900 on have done, and how cheap must they be for a takeoff?"""

import epoch
from epoch.models.unified_growth import cost_thresholds, regime

reform = epoch.Shock(2, {"school_cost_start": 0.055, "school_cost_end": 0.055})
history = epoch.simulate("unified-growth", seed=1)
reformed = epoch.simulate("unified-growth", shocks=[reform], seed=1)

shown = ["year", "years_schooling", "total_fertility"]
print(history.series[shown].join(reformed.series[shown], on="year", suffix="_reformed"))

print(f"In the simple model, a cost of 0.055 gives the regime {regime(0.055)!r}.")
print(f"Every dynasty reaches 16 years below {cost_thresholds().fully_schooled:.4f}.")

"""Which parameters drive productivity in an industry of fixed-rule firms? Needs SALib."""

import epoch

effects = epoch.sensitivity(
    "nelson-winter",
    {"strategy": "fixed", "periods": 200},
    ranges={
        "rd_fixed": (0.05, 0.3),
        "innovation_sd": (0.02, 0.08),
        "imitation_ratio": (0.05, 1, "log"),
        "ga.mutation_rate": (0, 0.1),  # No firm has a GA, so this cannot matter.
    },
    method="morris",
    outputs=["max_productivity"],
    seed=1,
)
print(effects)
effects.plot().savefig("sensitivity_screening.png")

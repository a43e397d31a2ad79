"""Do firms that learn their R&D share beat firms that pick it at random?"""

import epoch

industries = epoch.sweep(
    "nelson-winter",
    {"periods": 400},
    grid={"strategy": ["fixed", "ga", "random"]},
    replicates=30,
    every=40,
    seed=1,
)
comparison = epoch.compare(industries, baseline="ga", outputs=["max_productivity", "price"])
print(comparison)
comparison.plot().savefig("compare_strategies.png")

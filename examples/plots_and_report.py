"""Draw a sweep in two ways, and write it up as one HTML page."""

import epoch

result = epoch.sweep(
    "nelson-winter",
    {"periods": 300},
    grid={"rd_min": [0.0, 0.2, 0.4, 0.6], "strategy": ["fixed", "ga"]},
    replicates=20,
    seed=1,
    every=10,
    outputs=["price", "max_productivity"],
)

result.plot().savefig("lines.pdf")
result.plot("price", kind="boxes").savefig("boxes.png", dpi=200)
print(epoch.report(result, "report.html", title="A floor under R&D", overwrite=True))

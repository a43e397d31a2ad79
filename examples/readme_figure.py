"""Five industries that differ only in how their firms choose an R&D share.

Writes nelson-winter.png, the figure in the README.
"""

import epoch

strategies = ["fixed", "ga", "xcs-profit", "xcs-productivity", "random"]
labels = {"max_productivity": "Best productivity", "price": "Price"}
result = epoch.sweep(
    "nelson-winter",
    grid={"strategy": strategies},
    replicates=20,
    seed=1,
    every=40,
    outputs=labels,
)

figure = result.plot(
    *labels, kind="bands", title="Firms that learn beat the fixed rule, but so do random ones"
)
for axes, text in zip(figure.axes, labels.values(), strict=True):
    axes.set_ylabel(text)
figure.axes[0].set_yscale("linear")
figure.axes[0].set_ylim(bottom=0)
figure.set_size_inches(8, 4)
figure.savefig("nelson-winter.png", dpi=160)

"""Tables 1 and 2 of Vaz Martins, Araújo, Santos and St Aubyn (2009), with each column's setup."""

from typing import Any, NamedTuple

#: Each output of the tables, and the paper's symbol for it.
QUANTITIES = {
    "growth_rate": "g",
    "relative_wage": "w",
    "skilled_seniors": "S",
    "unskilled_workers": "U",
    "partitions": "partitions",
    "team_term": "γD",
}


class Column(NamedTuple):
    table: int
    name: str
    parameters: dict[str, Any]
    published: dict[str, float]


def _column(
    table: int,
    name: str,
    values: tuple[float, ...],
    influence: float = 0.0,
    collaboration: float = 0.0,
    **more: str,
) -> Column:
    """`values` are in the order of `QUANTITIES`. Only a column with teams has them all."""
    parameters = {
        "degree": 6 if table == 1 else 4,
        "team_effect": 0.05 if len(values) == len(QUANTITIES) else 0.0,
        "influence_shortcut_probability": influence,
        "collaboration_shortcut_probability": collaboration,
        # The tables show the odd phase of a two-period cycle. Influence shortcuts settle slowly.
        "periods": 401 if influence or more.get("topology") == "mean_field" else 51,
        **more,
    }
    return Column(table, name, parameters, dict(zip(QUANTITIES, values, strict=False)))


_RANDOM, _SQUARE = {"collaboration_network": "random_graph"}, {"topology": "square"}

# fmt: off
COLUMNS = (
    _column(1, "ring", (0.666, 3.05, 60.6, 277.5, 23.1)),
    _column(1, "ring, teams", (1.79, 3.20, 104.9, 187.3, 16.4, 0.635)),
    _column(1, "influence 0.03", (1.06, 2.26, 96.8, 205.5, 14.7), 0.03),
    _column(1, "influence 0.03, teams", (2.23, 2.24, 132.9, 133.6, 12.4, 0.770), 0.03),
    _column(1, "influence 0.1", (1.09, 2.22, 99.1, 202.1, 16.7), 0.1),
    _column(1, "influence 0.1, teams", (2.25, 2.21, 133.1, 134.9, 15.2, 0.765), 0.1),
    _column(1, "collaboration 0.03", (2.78, 3.11, 128.9, 141.0, 14.3, 1.36), 0.0, 0.03),
    _column(1, "collaboration 0.1", (3.33, 3.09, 136.1, 126.3, 13.3, 1.83), 0.0, 0.1),
    _column(1, "both 0.03", (3.16, 2.20, 148.3, 102.4, 11.1, 1.56), 0.03, 0.03),
    _column(1, "both 0.1", (3.78, 2.17, 155.1, 89.3, 12.1, 2.06), 0.1, 0.1),
    _column(1, "random graph", (0.67, 3.05, 61.1, 277.4, 22.1), 0.0, 0.0, **_RANDOM),
    _column(1, "random graph, teams", (3.67, 3.11, 140.2, 119.1, 12.7, 2.12), 0.0, 0.0, **_RANDOM),
    # Table 2 repeats this column.
    _column(1, "mean field", (1.09, 2.22, 100, 200), topology="mean_field"),
    _column(2, "ring", (0.760, 2.79, 69.1, 253.6, 35.0)),
    _column(2, "ring, teams", (1.25, 3.35, 81.1, 230.6, 31.9, 0.357)),
    _column(2, "ring, collaboration 0.03", (2.04, 3.30, 108.6, 175.7, 25.9, 0.845), 0.0, 0.03),
    _column(2, "ring, collaboration 0.1", (2.61, 3.28, 120.5, 151.1, 24.3, 1.29), 0.0, 0.1),
    _column(2, "square", (0.762, 2.82, 69.3, 256.2, 9.3), 0.0, 0.0, **_SQUARE),
    _column(2, "square, teams", (1.92, 3.24, 107.4, 180.9, 6.7, 0.742), 0.0, 0.0, **_SQUARE),
    _column(2, "square, collaboration 0.03", (2.37, 3.01, 120.7, 153.1, 7.4, 1.04), 0.0, 0.03,
            **_SQUARE),
    _column(2, "square, collaboration 0.1", (2.75, 2.97, 128.2, 138.2, 7.9, 1.34), 0.0, 0.1,
            **_SQUARE),
)
# fmt: on

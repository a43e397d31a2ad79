"""What `effects` returns."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar

import polars as pl

from epoch._analysis.findings import Block, Findings, drawn_outputs, shortened
from epoch._analysis.marks import MARKS, legend, marked, with_marks
from epoch._base.text import counted, listed
from epoch._files.export.sheets import Sheet

if TYPE_CHECKING:
    from matplotlib.figure import Figure

EFFECTS = pl.Schema(
    dict.fromkeys(("output", "parameter", "level", "baseline"), pl.String())
    | dict.fromkeys(("by", "by_level", "by_baseline"), pl.String())
    | dict.fromkeys(("effect", "low", "high", "sd"), pl.Float64())
    | {"n": pl.Int64()}
    | dict(MARKS)
)


@dataclass(frozen=True, repr=False, eq=False)
class Effects(Findings):
    """What each parameter of a grid does, alone and with each other one."""

    #: One row an output and contrast. A main effect has no `by`.
    effects: pl.DataFrame
    notes: tuple[str, ...]
    provenance: dict[str, Any]

    _name = "effects"
    _tables = ("effects",)
    _schemas: ClassVar = {"effects": EFFECTS}

    def plot(self, *outputs: str) -> "Figure":
        """Draw each output's main effects and interactions, with their intervals."""
        from epoch._analysis.effects.figure import draw

        names = drawn_outputs(self.effects, outputs)
        return draw(self._named(), names, self._baselines(), self.provenance)

    def _printed(self) -> list[Sheet]:
        named = self._named().rename({"term": "change"})
        rows = with_marks(named, ["output", "change", "effect", "low", "high", "n"])
        says = (
            f"Effects from {self._baselines()}, with {self._intervals()}. × marks an interaction. "
            f"{self._covers()}"
        )
        return [self._sheet("effects", rows, says, ["output", "change"])]

    def _named(self) -> pl.DataFrame:
        terms = pl.format("{}={}", "parameter", "level"), pl.format("{}={}", "by", "by_level")
        return self.effects.with_columns(
            term=pl.concat_str(terms, separator=" × ", ignore_nulls=True)
        )

    def _baselines(self) -> str:
        pairs = dict(self.effects.select("parameter", "baseline").iter_rows())
        return listed(f"{name}={level}" for name, level in pairs.items())

    def _blocks(self) -> list[Block]:
        facts, result = self.provenance, self.provenance["result"]
        replicates = counted(result["replicates"], "replicate")
        blocks: list[Block] = [
            f"{facts['model']}: {replicates}, seed {result['seed']}",
            f"Effects are measured from {self._baselines()}.",
        ]
        for (output,), rows in self._named().group_by("output", maintain_order=True):
            table = [["Change to", "Effect", "Replicates"]]
            for row in rows.iter_rows(named=True):
                table.append([row["term"], marked(row, "effect"), f"{row['n']:,}"])
            blocks += [f"{output}, {facts['covers'][output]}", shortened(table)]
        text = (
            "A main effect is averaged over the values of the other parameters. An interaction "
            "(×) is how much the second change adds to the effect of the first."
        )
        if result["replicates"] > 1:
            text += (
                f" Brackets hold {100 * facts['confidence']:g}% intervals, from contrasts within "
                "each replicate, and are not adjusted for their number."
            )
        return [*blocks, text + legend(self.effects)]

"""What `diagnose` returns."""

import glob
import json
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar

import polars as pl

from epoch._analysis.findings import Block, Findings, drawn_outputs, opened, shortened
from epoch._base.discretion import own_name
from epoch._base.errors import InputError
from epoch._base.text import counted, listed
from epoch._experiment.names import brief
from epoch._experiment.public import public_facts
from epoch._files.export.printed import Number, Printed
from epoch._model.backend import Window
from epoch._records.reading import with_outputs
from epoch._records.record import Record
from epoch._show.screen import heading

if TYPE_CHECKING:
    from matplotlib.figure import Figure

VERDICTS = pl.Schema(
    {"output": pl.String(), "point": pl.Int64()}
    | dict.fromkeys(("scenario", "verdict", "reason"), pl.String())
    | dict.fromkeys(("stationary", "ergodic"), pl.Boolean())
    | dict.fromkeys(("burn_in", "settled_from"), pl.Int64())
    | dict.fromkeys(("p_stationary", "p_ergodic"), pl.Float64())
    | dict.fromkeys(("n", "replicates"), pl.Int64())
    | {"missing": pl.String()}
)


@dataclass(frozen=True, repr=False, eq=False)
class Diagnosis(Findings):
    """Whether each output settles, from when, and whether all runs settle alike."""

    #: One row an output and point. `stationary` and `ergodic` are null where the runs cannot tell.
    #: The swept parameters have the last columns.
    verdicts: pl.DataFrame
    #: A window that leaves out the burn-in of every output that settles, or None if none does.
    during: Window | None
    notes: tuple[str, ...]
    provenance: dict[str, Any]
    _record: Record

    _name = "diagnosis"
    _tables = ("verdicts",)
    _schemas: ClassVar = {"verdicts": VERDICTS}

    def plot(self, *outputs: str) -> "Figure":
        """Draw each output's runs through time, with its burn-in and its verdict."""
        from epoch._analysis.diagnose.figure import draw

        names = drawn_outputs(self.verdicts, outputs)
        rows = pl.concat(self.verdicts.filter(output=name) for name in names)
        facts = self.provenance
        return draw(self._record.over(facts["during"], facts.get("missing")), rows)

    def _described(self, frames: Mapping[str, pl.DataFrame]) -> dict[str, Any]:
        """The figure is of the runs, so their name is noted."""
        path = self._record.history.path
        return super()._described(frames) | {"source": path and own_name(path)}

    def _reopened(self, path: Path) -> "Diagnosis":
        made, source = public_facts(self.provenance["result"]), self.provenance.get("source")
        if source is None:
            raise InputError("the figure is of the runs, and they were not stored.")
        for place in _places(source, path):
            with suppress(InputError):
                (record,), _ = with_outputs([opened(place)], made["outputs"] or None, list)
                now = json.loads(json.dumps(public_facts(record.experiment.stored())))
                if all(now[key] == made.get(key) for key in now if key != "outputs"):
                    return replace(self, _record=record)
        raise InputError(
            f"the figure is of the runs in {own_name(source)}, which are neither beside the "
            "diagnosis nor near the top of the current folder."
        )

    def _title(self) -> str:
        made = self.provenance["result"]
        return f"{made['model']}: {counted(made['replicates'], 'replicate')}, seed {made['seed']}"

    def _printed(self) -> list[Printed]:
        wording, names = self._wording, self.verdicts["scenario"].unique().to_list()
        short, swept = dict(zip(names, brief(names), strict=True)), any(names)
        rows = [
            [
                wording.output(row["output"]),
                *[short[row["scenario"]]] * swept,
                row["verdict"].capitalize(),
                row["burn_in"],
                row["ergodic"],
                Number(row["n"], note=row["missing"], decimals=0),
            ]
            for row in self.verdicts.iter_rows(named=True)
        ]
        headings = ["", *["Scenario"] * swept, "Verdict", "Burn-in", "Ergodic", "Runs"]
        caption = f"Stationarity and ergodicity in the {self.provenance['model']} model"
        return [Printed("verdicts", caption, headings, rows, [self._legend()], 1 + swept)]

    def _blocks(self) -> list[Block]:
        blocks: list[Block] = [heading(self._record)]
        if self._record.swept:
            for (output,), rows in self.verdicts.group_by("output", maintain_order=True):
                blocks += [str(output), shortened(_table(rows, "scenario"))]
        else:
            blocks.append(_table(self.verdicts, "output"))
        return [*blocks, *self._advice(), self._legend()]

    def _advice(self) -> list[str]:
        advice = []
        if self.during is not None:
            first, last = self.during
            settled = listed(self.verdicts.filter("stationary")["output"])
            advice.append(
                f"To leave out the burn-in of {settled}, use --during {first}:{last or ''}."
                if first > self._record.model._periods().start or last
                else f"No burn-in is needed for {settled}."
            )
        if len(moving := self.verdicts.filter(stationary=False)):
            advice.append(
                f"A mean of {listed(moving['output'])} depends on which periods it covers. A "
                "burn-in is sought only in the first half, so to look for a later one, run longer "
                "or give a later window."
            )
        if len(locked := self.verdicts.filter(ergodic=False)):
            advice.append(
                f"For {listed(locked['output'])}, one long run cannot stand for the others: use "
                "many replicates."
            )
        return [" ".join(advice)] * bool(advice)

    def _legend(self) -> str:
        level = f"{100 * (1 - self.provenance['confidence']):.3g}%"
        return (
            "Stationary: no change in the distribution was found after the burn-in, which is in "
            "periods. Ergodic: nor was a lasting difference between runs. Each test raises a false "
            f"alarm about {level} of the time, with no adjustment for "
            f"{counted(len(self.verdicts), 'row')}."
        )


def _places(name: str, diagnosis: Path) -> Iterator[Path]:
    """Where runs of this name may be: beside a saved diagnosis, or below the current folder."""
    yield from (folder / name for folder in diagnosis.resolve().parents[:3])
    for depth in range(3):
        yield from map(Path, glob.iglob("*/" * depth + glob.escape(own_name(name))))


def _table(rows: pl.DataFrame, key: str) -> list[list[str]]:
    table = [[key.capitalize(), "Verdict", "Burn-in", "Ergodic", "Why"]]
    for row in rows.iter_rows(named=True):
        burn_in = "-" if row["burn_in"] is None else f"{row['burn_in']:,}"
        ergodic = {True: "yes", False: "no", None: "-"}[row["ergodic"]]
        runs = f" ({row['missing']})" * (row["missing"] not in (None, row["reason"]))
        table.append([row[key], row["verdict"], burn_in, ergodic, row["reason"] + runs])
    return table

"""The options that the commands of all analyses share."""

from typing import TYPE_CHECKING, Annotated, Any

import typer

from epoch._base.text import printable
from epoch._cli import options

if TYPE_CHECKING:
    from epoch._analysis.findings import Findings


class Reporting(options.Group):
    """What every analysis takes, and where its findings go."""

    during: options.During = None
    confidence: Annotated[float, typer.Option(metavar="LEVEL", help="Of intervals and tests.")] = (
        0.95
    )
    out: Annotated[
        str | None,
        typer.Option(
            metavar="PATH",
            help="x.csv, x.parquet or x.dta for the main table; x.xlsx or a folder for all; "
            "x.tex for print; x.html for a report.",
        ),
    ] = None
    plot: options.Plot = None
    overwrite: options.Overwrite = False

    def checked(self, kind: "type[Findings]") -> dict[str, Any]:
        """The analysis's own arguments. A path that cannot be written is refused now."""
        if self.out is not None:
            kind._check_out(self.out, self.overwrite)
        options.check_plot(self.plot, self.overwrite)
        during = options.read_window(self.during)
        return {"during": during, "confidence": self.confidence}

    def present(self, found: "Findings", *, saved: bool = False) -> None:
        from epoch._show.plots.saving import save_new_figure

        print(found, end="\n\n" if self.out or self.plot else "\n", flush=True)
        if self.out is not None and not saved:
            found._save_new(self.out, self.overwrite)
        if self.plot is not None:
            save_new_figure(found.plot(), self.plot, self.overwrite)
        for verb, path in (("Saved to", self.out), ("Drew", self.plot)):
            if path is not None:
                print(f"{verb} {printable(path)}.")


class Analysis(Reporting):
    """For an analysis of one number a run."""

    statistic: options.Statistic = None

    def checked(self, kind: "type[Findings]") -> dict[str, Any]:
        return {"statistic": self.statistic, **super().checked(kind)}

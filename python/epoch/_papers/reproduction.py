"""What `reproduce` gives back."""

import shlex
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import polars as pl

from epoch._base.errors import InputError
from epoch._base.text import aligned, filled
from epoch._files import FilePath, check_output, write_csv, write_text
from epoch._papers import latex
from epoch._papers.claims import Chart, Claim, Control, Finding, Table
from epoch._show.plots.saving import save_figure

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_TEXTS = ("paper", "claim", "published", "measured", "tolerance", "verdict", "reason", "note")
_NUMBERS = ("value", "low", "high")
_CLAIMS = dict.fromkeys(_TEXTS, pl.String) | dict.fromkeys(_NUMBERS, pl.Float64)
_CONTROLS = "epoch's own controls, which are no claims of the paper"
_QUICK = "A quick run has too few replicates and periods for its verdicts to be trusted."


@dataclass(frozen=True)
class Paper:
    name: str
    citation: str
    #: What a reader needs in order to follow the claims.
    preface: str
    findings: tuple[Finding, ...]

    @property
    def claims(self) -> list[Claim]:
        """What the paper itself says."""
        return [c for c in self.findings if isinstance(c, Claim) and not isinstance(c, Control)]

    @property
    def controls(self) -> list[Claim]:
        return [found for found in self.findings if isinstance(found, Control)]

    @property
    def tables(self) -> list[Table]:
        return [found for found in self.findings if isinstance(found, Table)]

    @property
    def charts(self) -> list[Chart]:
        return [found for found in self.findings if isinstance(found, Chart)]


class _Figures(Mapping[str, "Figure"]):
    """Figures by name, each drawn when it is looked up."""

    def __init__(self, charts: Mapping[str, Chart]) -> None:
        self._charts = charts

    def __getitem__(self, name: str) -> "Figure":
        return self._charts[name].draw()

    def __contains__(self, name: object) -> bool:
        return name in self._charts

    def __iter__(self) -> Iterator[str]:
        return iter(self._charts)

    def __len__(self) -> int:
        return len(self._charts)

    def __repr__(self) -> str:
        return "\n".join(f"{name}: {chart.caption}" for name, chart in self._charts.items())


def check_folder(folder: FilePath, papers: Iterable[str], overwrite: bool) -> Path:
    """Refuse, before any paper is run, a folder where saving would fail or replace something."""
    folder = check_output(folder, folder=True)
    for name in ("report.html", "claims.csv"):
        check_output(folder / name, overwrite=overwrite)
    for paper in papers:
        own = check_output(folder / paper, folder=True)
        if not overwrite and own.exists() and any(own.iterdir()):
            raise InputError(
                f"{own} is not empty. Write into it with --overwrite or overwrite=True."
            )
    return folder


class Reproduction:
    """The claims, tables and figures of one paper or of all."""

    def __init__(self, papers: Sequence[Paper], provenance: dict[str, Any]) -> None:
        self._papers = papers
        #: What was asked for, and the versions that answered.
        self.provenance = provenance

    @property
    def claims(self) -> pl.DataFrame:
        """One row a claim. `measured` is text; `value`, `low` and `high` are its numbers.

        `kind` is `published`, or `control` for a check of epoch's own. A control has no published
        value, and its verdict is `holds` or `does not hold`.
        """
        rows = [
            (
                *(paper.name, claim.statement),
                None if isinstance(claim, Control) else claim.published_text,
                *(claim.measured_text, claim.tolerance.text, claim.verdict, claim.explanation),
                *(claim.note or None, *claim.numbers, claim.kind),
            )
            for paper in self._papers
            for claim in (*paper.claims, *paper.controls)
        ]
        return pl.DataFrame(rows, schema={**_CLAIMS, "kind": pl.String}, orient="row")

    @property
    def scorecard(self) -> pl.DataFrame:
        """One row a paper: how many of its claims got each verdict, and then epoch's controls."""
        rows = []
        for paper in self._papers:
            n = Counter(claim.verdict for claim in paper.claims)
            published = (n.total(), n["reproduced"], n["not reproduced"], n["not run"])
            held = sum(control.holds for control in paper.controls)
            rows.append((paper.name, *published, len(paper.controls), held))
        headings = ["paper", "claims", "reproduced", "not_reproduced", "not_run"]
        return pl.DataFrame(rows, schema=[*headings, "controls", "controls_held"], orient="row")

    @property
    def tables(self) -> dict[str, pl.DataFrame]:
        """The tables, by names such as `nelson-winter/outcomes`."""
        return {f"{p.name}/{table.name}": table.frame for p in self._papers for table in p.tables}

    @property
    def figures(self) -> Mapping[str, "Figure"]:
        """The figures, by names such as `nelson-winter/figure-2`. Each is drawn when looked up."""
        return _Figures({f"{p.name}/{c.name}": c for p in self._papers for c in p.charts})

    def save(self, folder: FilePath, *, overwrite: bool = False) -> Path:
        """Write `report.html`, `claims.csv`, and each paper's tables and figures in a subfolder."""
        from epoch._show.html import pages, tables

        folder = check_folder(folder, [paper.name for paper in self._papers], overwrite)
        write_csv(self.claims, folder / "claims.csv")
        for paper in self._papers:
            write_text(_claims_latex(paper), folder / paper.name / "claims.tex")
            if paper.controls:
                write_text(_controls_latex(paper), folder / paper.name / "controls.tex")
            for table in paper.tables:
                write_csv(table.frame, folder / paper.name / f"{table.name}.csv")
                write_text(_table_latex(paper, table), folder / paper.name / f"{table.name}.tex")
        images = {}
        for name, figure in self.figures.items():
            images[name] = pages.image(save_figure(figure, folder / f"{name}.png"))
            # Finding the layout again would take as long as drawing.
            figure.set_layout_engine("none")
            save_figure(figure, folder / f"{name}.pdf")
        name = self.provenance["paper"]
        page = self._render(
            "reproduction",
            title="The papers, rerun" if name == "all" else f"The {name} paper, rerun",
            images=images,
            provenance=tables.facts(self.provenance),
            command=self._command,
        )
        write_text(page, folder / "report.html")
        return folder

    @property
    def _command(self) -> str:
        asked = self.provenance
        words = ["epoch", "reproduce", asked["paper"], "--seed", str(asked["seed"])]
        words += [] if asked["size"] == "default" else [f"--{asked['size']}"]
        return shlex.join(words + (["--data", asked["data"]] if asked["data"] else []))

    @property
    def _cautions(self) -> list[str]:
        return [_QUICK] if self.provenance["size"] == "quick" else []

    def _scorecard_cells(self) -> list[list[str]]:
        rows = [
            [*map(str, published), f"{held} of {controls} hold" if controls else "-"]
            for *published, controls, held in self.scorecard.iter_rows()
        ]
        return [
            ["Paper", "Claims", "Reproduced", "Not reproduced", "Not run", "Own controls"],
            *rows,
        ]

    def __repr__(self) -> str:
        parts = []
        for paper in self._papers:
            parts += [filled(f"{paper.name}: {paper.citation}"), filled(paper.preface)]
            parts += map(_claim_text, paper.claims)
            if paper.controls:
                parts += [filled(f"{paper.name}: {_CONTROLS}"), *map(_claim_text, paper.controls)]
        parts.append(aligned(self._scorecard_cells()))
        parts.append(f"Seed {self.provenance['seed']}. Brackets hold 95% intervals.")
        parts += [filled(f"Note: {caution}") for caution in self._cautions]
        return "\n\n".join(filter(None, parts))

    def _repr_html_(self) -> str:
        return self._render("reproduction_fragment")

    def _render(self, template: str, **more: Any) -> str:
        from epoch._show.html.pages import render

        shared = {"papers": self._papers, "notes": self._cautions, "controls_title": _CONTROLS}
        return render(template, scorecard=self._scorecard_cells(), **shared, **more)


def _claim_text(claim: Claim) -> str:
    verdict = claim.verdict.upper() if claim.verdict == "not reproduced" else claim.verdict
    details = {
        "expected" if isinstance(claim, Control) else "published": claim.published_text,
        "epoch": None if claim.measured is None else claim.measured_text,
        "tolerance": claim.tolerance.text,
        "reason": claim.explanation,
        "note": claim.note,
    }
    lines = [filled(text, f"{name:>14}  ") for name, text in details.items() if text]
    return "\n".join([filled(claim.statement, f"{verdict:<16}"), *lines])


def _claims_latex(paper: Paper) -> str:
    caption = f"Claims of {paper.citation}"
    return _verdicts_latex(paper.claims, ("Claim", "Published"), caption, f"{paper.name}-claims")


def _controls_latex(paper: Paper) -> str:
    caption, label = f"{paper.name}: {_CONTROLS}.", f"{paper.name}-controls"
    return _verdicts_latex(paper.controls, ("Control", "Expected"), caption, label)


def _verdicts_latex(
    claims: Iterable[Claim], headings: Sequence[str], caption: str, label: str
) -> str:
    rows = [[*headings, "epoch", "Tolerance", "Verdict"]] + [
        [
            *(claim.statement, claim.published_text, claim.measured_text, claim.tolerance.text),
            ". ".join(filter(None, (claim.verdict.capitalize(), claim.explanation))),
        ]
        for claim in claims
    ]
    columns = "".join(f"p{{{share}\\linewidth}}" for share in (0.24, 0.12, 0.14, 0.13, 0.2))
    return latex.table(rows, columns, caption, label)


def _table_latex(paper: Paper, table: Table) -> str:
    columns = "".join("r" if kind.is_numeric() else "l" for kind in table.frame.dtypes)
    return latex.table(table.cells(), columns, table.caption, f"{paper.name}-{table.name}")

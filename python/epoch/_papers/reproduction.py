"""What `reproduce` gives back."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import polars as pl

from epoch._base.errors import InputError, unknown
from epoch._base.shell import command_line
from epoch._base.text import aligned, filled, legible
from epoch._experiment.public import public_facts
from epoch._files import FilePath, check_output, write_csv, write_text
from epoch._files.export import files, latex
from epoch._files.export.formats import TABLES, chosen_format
from epoch._files.export.sheets import Export, Sheet
from epoch._files.filenames import contents
from epoch._files.rescue import save_somewhere
from epoch._files.text import checked_path
from epoch._papers.claims import Chart, Claim, Control, Finding, Table
from epoch._papers.latex import verdicts
from epoch._show.plots.saving import figure_bytes, save_figure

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
        return legible("\n".join(f"{name}: {c.caption}" for name, c in self._charts.items()))


def check_out(path: FilePath, papers: Iterable[str], overwrite: bool) -> Path | None:
    """Refuse, before any paper is run, a path that `save` would. Give it back if a folder."""
    path = checked_path(path)
    if suffix := chosen_format(path, (*TABLES, ".html")):
        check_output(path, overwrite=overwrite)
        if suffix in TABLES:
            files.check(path, overwrite)
        return None
    folder = check_output(path, folder=True)
    for name in ("report.html", "claims.csv"):
        check_output(folder / name, overwrite=overwrite)
    for paper in papers:
        own = check_output(folder / paper, folder=True)
        if not overwrite and contents(own):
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

    def save(self, folder: FilePath, *, table: str | None = None, overwrite: bool = False) -> Path:
        """Write `report.html`, `claims.csv`, and each paper's tables and figures in a subfolder.

        In the folder's place may be a file. `x.xlsx` and `x.tex` get every table, and `x.html` the
        report. `x.csv`, `x.parquet` and `x.dta` get the claims, or else `table`: `"scorecard"` or
        one of `tables`.
        """
        if table is not None:
            chosen_format(checked_path(folder), TABLES, folder=False)
        path = checked_path(folder)
        if check_out(path, [paper.name for paper in self._papers], overwrite):
            self._fill(path, overwrite)
        elif path.suffix.lower() == ".html":
            write_text(self._report(None, None), path, overwrite=overwrite)
        else:
            sheets = self._sheets(table, path.suffix.lower() == ".tex")
            files.write(self._export(sheets), path, overwrite=overwrite)
        return path

    def _save_new(self, path: FilePath, overwrite: bool) -> None:
        """For findings that are nowhere else. If the path cannot take them, another place does."""
        save_somewhere(
            "The findings are",
            path,
            lambda place, replacing: self.save(place, overwrite=replacing),
            overwrite,
            as_folder=True,
        )

    def _sheets(self, table: str | None, in_print: bool) -> list[Sheet]:
        caption = "How many of each paper's claims got each verdict."
        sheets = {
            "claims": Sheet("claims", self.claims, "The papers' claims.", ["paper", "claim"]),
            "scorecard": Sheet("scorecard", self.scorecard, caption, ["paper"]),
        }
        if in_print and table in (None, "claims"):
            del sheets["claims"]
        for paper in self._papers:
            own = _verdicts(paper) if "claims" not in sheets else []
            for sheet in (*own, *map(_sheet, paper.tables if table != "claims" else ())):
                name = f"{paper.name} {sheet.name}" if len(self._papers) > 1 else sheet.name
                sheets[f"{paper.name}/{sheet.name}"] = replace(sheet, name=name)
        if table is None or (in_print and table == "claims"):
            return list(sheets.values())[bool(table) :]
        if not isinstance(table, str) or table not in sheets:
            raise unknown("table", table, sheets)
        return [sheets[table]]

    def _export(self, sheets: Sequence[Sheet]) -> Export:
        title = f"{self._heading}, with seed {self.provenance['seed']}"
        facts = public_facts(self.provenance) | {"command": self._command}
        return Export(title, sheets, facts, self._cautions)

    def _fill(self, folder: Path, overwrite: bool) -> None:
        from epoch._show.html.pages import image

        write_csv(self.claims, folder / "claims.csv", overwrite=overwrite)
        for paper in self._papers:
            for table in paper.tables:
                write_csv(
                    table.frame, folder / paper.name / f"{table.name}.csv", overwrite=overwrite
                )
            for sheet in (*_verdicts(paper), *map(_sheet, paper.tables)):
                file, label = (
                    folder / paper.name / f"{sheet.name}.tex",
                    "tab:" + latex.slug(f"{paper.name}-{sheet.name}"),
                )
                latex.write(
                    self._export([sheet]), file, overwrite=overwrite, label=label, long=True
                )
        images = {}
        for name, figure in self.figures.items():
            images[name] = image(save_figure(figure, folder / f"{name}.png", overwrite))
            # Finding the layout again would take as long as drawing.
            figure.set_layout_engine("none")
            save_figure(figure, folder / f"{name}.pdf", overwrite)
        write_text(self._page(images, None), folder / "report.html", overwrite=overwrite)

    def _report(self, outputs: Sequence[str] | None, title: str | None) -> str:
        from epoch._show.html.pages import image

        if outputs:
            raise InputError("a paper's report has the paper's own figures, so name no outputs.")
        drawn = {name: image(figure_bytes(figure, "png")) for name, figure in self.figures.items()}
        return self._page(drawn, title)

    def _page(self, images: Mapping[str, object], title: str | None) -> str:
        from epoch._show.html.tables import facts

        return self._render(
            "reproduction",
            title=self._heading if title is None else str(title),
            images=images,
            provenance=facts(public_facts(self.provenance)),
            command=self._command,
        )

    @property
    def _heading(self) -> str:
        name = self.provenance["paper"]
        return "The papers, rerun" if name == "all" else f"The {name} paper, rerun"

    @property
    def _command(self) -> str:
        asked = public_facts(self.provenance)
        words = ["epoch", "reproduce", asked["paper"], "--seed", str(asked["seed"])]
        words += [] if asked["size"] == "default" else [f"--{asked['size']}"]
        words += [
            w for flag in ("data", "time") if asked.get(flag) for w in (f"--{flag}", asked[flag])
        ]
        for output, column in asked.get("match", {}).items():
            words += ["--match", f"{output}={column}"]
        for column, values in asked.get("where", {}).items():
            words += [word for value in values for word in ("--where", f"{column}={value}")]
        return command_line(words)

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
        parts.append(filled(f"Seed {self.provenance['seed']}. Brackets hold 95% intervals."))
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


def _verdicts(paper: Paper) -> list[Sheet]:
    caption = f"Claims of {paper.citation}"
    sheets = [verdicts("claims", paper.claims, ("Claim", "Published"), caption)]
    if paper.controls:
        caption = f"{paper.name}: {_CONTROLS}."
        sheets.append(verdicts("controls", paper.controls, ("Control", "Expected"), caption))
    return sheets


def _sheet(table: Table) -> Sheet:
    keys = table.frame.columns[:1]
    return Sheet(table.name, table.frame, table.caption, keys, digits=table.digits)

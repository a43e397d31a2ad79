"""The words around the panels, for the page and for a downloaded figure."""

from collections.abc import Sequence

from epoch._base.literals import write_word
from epoch._experiment.experiment import Shock
from epoch._experiment.names import brief, scenario_names
from epoch._explorer.panels import Panel
from epoch._explorer.runs import Runs
from epoch._explorer.scenarios import Scenarios
from epoch._model.base import Model
from epoch._model.wording import Wording
from epoch._show.plots import marks
from epoch._show.plots.kinds import ending_note

_VERSIONS = ("edited code", "code before the edit")


def shock_text(shock: Shock) -> str:
    changes = (f"{name} = {write_word(value)}" for name, value in shock.changes.items())
    return f"{', '.join(changes)} from period {shock.period:,}"


def names(scenarios: Scenarios) -> list[str]:
    """Each scenario by what it has otherwise than the other. Empty if nothing differs."""
    found = brief(scenario_names([plan.experiment for plan in scenarios.plans]))
    if scenarios.starts[0] is scenarios.starts[-1]:
        return found
    return [", ".join(filter(None, pair)) for pair in zip(_VERSIONS, found, strict=True)]


def calendar(model: Model) -> str:
    """What periods stand for, where the axes do not count them."""
    wording, first = Wording.of(model), model._periods().start
    if wording.times(first) == first and wording.time.step == 1:
        return ""
    dates = (wording.date(period) for period in (first, first + 1))
    return f"Period {first} is {wording.time.unit} {next(dates)}, and the next {next(dates)}."


def marks_meaning(both: Sequence[Runs], found: Sequence[Panel], exact: bool) -> str:
    said, series = [], [panel for panel in found if panel.is_series]
    if exact:
        said.append("The model draws no random numbers here, so one run is every run.")
    else:
        if any(panel.scenarios for panel in series):
            said.append(marks.BAND_NOTE if len(both) > 1 else marks.BANDS_NOTE)
        said += [f"{panel.label}: means across runs." for panel in found if panel.lines]
        if any(panel.difference and not panel.ratio for panel in found):
            said.append("Difference: the mean of each run less the same pinned run.")
        if any(panel.ratio for panel in found):
            said.append("Ratio: the geometric mean of each run over the same pinned run.")
        if any(panel.difference for panel in found):
            said.append("Grey: its 95% interval, in each period in which the runs support one.")
    if len(both) > 1 and any(panel.lines for panel in found):
        said.append("Dashed: the pinned scenario.")
    if (every := both[0].plan.experiment.recording.written_every()) > 1:
        said.append(f"One period in {every:,} was recorded.")
    if any(runs.plan.experiment.shocks for runs in both):
        said.append("Dotted lines: shocks.")
    return " ".join(said)


def notes(both: Sequence[Runs]) -> list[str]:
    """What a reader must know before trusting the panels."""
    own = [[*r.record.cautions(), ending_note(r.record)] for r in both]
    pinned = [
        f"Pinned: {note}" for notes in own[1:] for note in notes if note and note not in own[0]
    ]
    return [*filter(None, own[0]), *pinned]

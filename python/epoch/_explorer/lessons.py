"""A model's lesson, as settings of the page."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from typing import Any

from epoch._backends.registry import known_name
from epoch._base.errors import InputError, chosen_names, shown, whole_number
from epoch._explorer.controls import Control, controls, text_of
from epoch._model import presentation
from epoch._model.base import Model, flatten
from epoch._model.derived import definitions
from epoch._model.lesson import Exercise, Lines
from epoch._model.summary import added_outputs, headline, numeric_outputs

#: The page's settings: the text of each changed parameter, and these.
Settings = Mapping[str, Any]
REPLICATES, SEED, OUTPUTS, SHOCKS = "#replicates", "#seed", "#outputs", "#shocks"
SCALE, VERSION = "#scale", "#version"

_FIRST_OUTPUTS = 4


class Lesson:
    """A mistake in a class's own lesson is refused. What it inherits and cannot use is left out."""

    def __init__(self, model: Model) -> None:
        self._model = model
        #: The plots that are not just an output: expressions by name, and `Lines` by title.
        self.derived: dict[str, str] = {}
        self.lines: dict[str, Lines] = {}
        self.question, self.plots, self.exercises = "", list[str](), list[Exercise]()
        with self._reading("QUESTION"):
            if not isinstance(question := self._declared("QUESTION") or "", str):
                raise InputError(f"QUESTION must be text, not {shown(question)}.")
            self.question = question
        with self._reading("PLOTS"):
            self.plots = self._named(self._declared("PLOTS") or ())
        added = added_outputs(model)[:2] * (not self._is_own("PLOTS"))
        self.plots = list(dict.fromkeys(added + self.plots)) if self.plots else _leading(model)
        for exercise in self._listed():
            with self._reading("EXERCISES"):
                self.exercises.append(self._checked(exercise))

    def _declared(self, member: str) -> Any:
        found = presentation.member(type(self._model), "lesson", member)
        return found(self._model) if callable(found) else found

    def _owner(self, member: str) -> type:
        source = presentation.source(type(self._model), "lesson", member)
        return source.owner if source else type(self._model)

    def _is_own(self, member: str) -> bool:
        return self._owner(member) is type(self._model)

    @contextmanager
    def _reading(self, member: str) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            if self._is_own(member):
                raise InputError(f"in the lesson of {self._model.name}: {error}") from None

    def _listed(self) -> Sequence[Exercise]:
        with self._reading("EXERCISES"):
            listed = self._declared("EXERCISES") or ()
            if isinstance(listed, list | tuple) and all(isinstance(e, Exercise) for e in listed):
                return listed
            raise InputError(f"EXERCISES must be a list of Exercise, not {shown(listed)}.")
        return ()

    def _named(self, plots: object) -> list[str]:
        if not isinstance(plots, list | tuple):
            raise InputError(f"plots must be a list of outputs and Lines, not {shown(plots)}.")
        known, names = numeric_outputs(self._model), []
        for plot in plots:
            if not isinstance(plot, Lines):
                own, derived = definitions(self._model, [plot])
                names += chosen_names("output", own, [*known, *derived])
                for name, text in derived.items():
                    if self.derived.setdefault(name, text) != text:
                        raise InputError(f"the output {name} is defined twice.")
                continue
            if not (isinstance(plot.title, str) and isinstance(plot.outputs, Mapping)):
                raise InputError("Lines takes a title, and a mapping from labels to outputs.")
            series = [name for name in known if known[name] == "series"]
            chosen_names("series", list(plot.outputs.values()), series)
            if plot.title in known or self.lines.setdefault(plot.title, plot) != plot:
                raise InputError(f"two plots are called {shown(plot.title)}.")
            names.append(plot.title)
        return names

    def _checked(self, exercise: Exercise) -> Exercise:
        """With dotted names, and its plots by name."""
        kind = type(self._model)
        label, changes, baseline = exercise.label, exercise.changes, exercise.baseline
        forms = ((label, str), (changes, Mapping), (exercise.look_for, str), (baseline, Mapping))
        if not all(isinstance(*pair) for pair in forms):
            raise InputError("an Exercise takes a label, a mapping of changes, and a sentence.")
        changes, baseline = (dict(flatten(kind, values)) for values in (changes, baseline))
        pinned = kind().replace(baseline)
        pinned.replace(changes)
        found = controls(pinned, {})
        if fixed := [name for name in baseline | changes if found[name].kind == "fixed"]:
            raise InputError(f"{shown(label)} changes {fixed[0]}, which the page cannot set.")
        if exercise.period is not None:
            periods = pinned._periods()
            whole_number(f"the period of {shown(label)}", exercise.period, periods[0], periods[-1])
            if fixed := [name for name in changes if not found[name].described(pinned)["shock"]]:
                raise InputError(f"{fixed[0]} cannot change during a run, as in {shown(label)}.")
        plots = self._named(exercise.plots or ()) or self.plots
        return replace(exercise, changes=changes, baseline=baseline, plots=plots)

    def values(self) -> dict[str, list[Any]]:
        """Those that the controls must be able to take."""
        found: dict[str, list[Any]] = {}
        for exercise in self.exercises:
            for name, value in (*exercise.baseline.items(), *exercise.changes.items()):
                found.setdefault(name, []).append(value)
        return found

    def described(self, own: Mapping[str, Control]) -> Iterator[dict[str, Any]]:
        """The exercises. Their words hold for the defaults, so each begins by restoring those."""
        if not self.exercises:
            return
        model, defaults, owner = self._model, type(self._model)(), self._owner("EXERCISES")
        free = {name: control for name, control in own.items() if control.kind != "fixed"}
        undo = {n: c.text(defaults) for n, c in free.items() if c.text(defaults) != c.text(model)}
        is_altered = not (self._is_own("EXERCISES") or known_name(type(model)))
        preface = f"In the original {getattr(owner, 'name', '')}: " * is_altered
        for exercise in self.exercises:
            pinned = undo | {name: text_of(value) for name, value in exercise.baseline.items()}
            changes = {name: text_of(value) for name, value in exercise.changes.items()}
            # What was given at the start and cannot be undone, as a network, may rule it out.
            with suppress(InputError):
                model.replace({name: own[name].read(t) for name, t in (pinned | changes).items()})
                shocks = [[str(exercise.period), *change] for change in changes.items()]
                pinned_settings = {**pinned, OUTPUTS: exercise.plots, SHOCKS: []}
                changed = changes if exercise.period is None else {SHOCKS: shocks}
                yield {
                    "label": exercise.label,
                    "text": preface + exercise.look_for,
                    "pinned": pinned_settings,
                    "settings": {**pinned_settings, **changed},
                }


def _leading(model: Model) -> list[str]:
    known = numeric_outputs(model)
    names = sorted(headline(model, known, leading=True), key=lambda name: known[name] == "runs")
    return names[:_FIRST_OUTPUTS]

"""An experiment as a file that runs it again, with identical results."""

import os
import sys
import tomllib
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from epoch import _core
from epoch._backends import registry
from epoch._base.errors import FileWarning, InputError, shown, warn
from epoch._base.literals import write_value
from epoch._base.text import printable
from epoch._experiment.experiment import Experiment, checked_shocks
from epoch._experiment.sampling import choose_points
from epoch._experiment.toml import FORMAT_VERSION, arguments_for, comment
from epoch._files import write_text
from epoch._model.base import Model, given_values, look_up, name_of
from epoch._model.fields import declared


def write(experiment: Experiment, path: Path, overwrite: bool, origin: str = "") -> None:
    write_text(experiment_file(experiment, path.parent, origin), path, overwrite=overwrite)


def experiment_file(experiment: Experiment, home: Path | None, origin: str = "") -> str:
    """The text of a file in the folder `home`, or else beside its code. It is read back."""
    writer = _Writer(experiment, home and home.resolve())
    # Another release of SciPy may draw other points for a design, and then they are listed.
    for as_design in (True, False):
        body = "\n".join(writer.lines(as_design))
        if (difference := writer.difference(body)) is None:
            break
    else:
        raise InputError(f"an experiment file cannot hold this experiment: {difference}")
    warn(writer.notes, FileWarning)
    command = f"epoch {'sweep' if experiment.points else 'simulate'} --config FILE"
    remarks = [
        origin,
        f"Written by epoch {_core.VERSION}, with streams {_core.STREAM_VERSION}. Run it with "
        f"`{command}`. Parameters that are not listed have their defaults.",
        "Keep it in one folder with the Python files that it names." * writer.names_files_alone,
        *writer.notes,
    ]
    head = [line for remark in remarks for line in comment(printable(remark))]
    return "\n".join([*head, "", body, ""])


def place_of(code: object, home: Path | None = None) -> str | None:
    """`FILE.py:NAME`, from the folder `home` or in full, if loading that gives this very thing."""
    module, name = sys.modules.get(getattr(code, "__module__", "")), name_of(code)
    file, found = getattr(module, "__file__", None) or "", getattr(module, name, None)
    if isinstance(found, Model):
        found = found._code().get("model")
    if found is not code or not file.endswith(".py") or not os.path.isfile(file):
        return None
    file = os.path.realpath(file)
    # On Windows, no relative path leads to another drive.
    with suppress(ValueError):
        file = os.path.relpath(file, home) if home else file
    return f"{Path(file).as_posix()}:{name}"


class _Writer:
    def __init__(self, experiment: Experiment, home: Path | None) -> None:
        self._experiment, self._home = experiment, home
        self._swept = experiment.points.values if experiment.points else {}
        #: The function behind each name of code that has been written.
        self._code: dict[str, object] = {}
        #: What the file lacks.
        self.notes: dict[str, None] = {}
        self.names_files_alone = False

    def _place(self, code: object) -> str | None:
        """A file that may go anywhere tells nothing of the folders here."""
        if (place := place_of(code, self._home)) is None or self._home:
            return place
        self.names_files_alone = True
        return place.rpartition("/")[2]

    def lines(self, as_design: bool) -> Iterator[str]:
        experiment, recording = self._experiment, self._experiment.recording
        if first := experiment.first_replicate:
            self.notes[f"The file runs all the replicates up to {first}, not that one alone."] = (
                None
            )
        if experiment.points and experiment.points.sharing:
            self.notes["The file gives all points the same random numbers, unlike these runs."] = (
                None
            )
        options = {
            "format_version": FORMAT_VERSION,
            "model": self._model_name(),
            "replicates": first + experiment.replicates,
            "seed": experiment.seed,
            "every": recording.written_every() if recording.thinned else None,
            "during": recording.during and [end for end in recording.during if end is not None],
            "outputs": recording.written_outputs(),
            "tables": recording.tables or None,
        }
        yield from (f"{key} = {write_value(v)}" for key, v in options.items() if v is not None)
        yield from ("", "[parameters]")
        model = experiment.model
        given, stored = dict(given_values(model, "")), model._stored()
        for name, entry in declared(type(model)).items():
            if name in given and name not in self._swept:
                yield from comment(printable(entry.meaning))
                yield self._entry(name, given[name], look_up(stored, name))
        yield from self._points(as_design)
        for shock, plain in zip(experiment.shocks, experiment.stored_shocks(), strict=True):
            yield from ("", "[[shocks]]", f"period = {shock.period}")
            for name, value in shock.changes.items():
                yield f"changes.{self._entry(name, value, plain['changes'][name])}"

    def _points(self, as_design: bool) -> Iterator[str]:
        if (points := self._experiment.points) is None:
            return
        if points.design and as_design:
            yield from ("", "[design]")
            yield from (f"{key} = {write_value(value)}" for key, value in points.design.items())
        elif points.crossed:
            yield from ("", "[grid]")
            for name, axis in points.values.items():
                values = [
                    self._value(name, *pair) for pair in zip(axis, points.stored[name], strict=True)
                ]
                yield f"{_key(*name.split('.'))} = {write_value(values)}"
        else:
            for point in range(points.count):
                yield from ("", "[[points]]")
                for name, column in points.values.items():
                    value = self._value(name, column[point], points.stored[name][point])
                    yield f"{_key(name)} = {write_value(value)}"

    def _entry(self, name: str, value: object, plain: object) -> str:
        return f"{_key(*name.split('.'))} = {write_value(self._value(name, value, plain))}"

    def _value(self, name: str, value: object, plain: object) -> object:
        """A function is given by its place, or by its bare name, which refuses to run."""
        if callable(value) and (place := self._place(value)):
            self._code[place] = value
            return place
        if callable(value) or (name == "rule" and isinstance(value, str) and self._has_rules):
            self._code[str(plain)] = value
            note = f"The file cannot tell where {name} is. Write FILE.py:NAME for {shown(plain)}."
            self.notes[note] = None
        return plain

    @property
    def _has_rules(self) -> bool:
        return not self._experiment.model._is_users()

    def _model_name(self) -> str:
        model = self._experiment.model
        if name := registry.known_name(type(model)):
            return name
        code = model._code()["model"]
        target = f"{getattr(code, '__module__', '')}:{name_of(code)}"
        offered = (name for name, entry in registry.installed().items() if entry.value == target)
        if found := next(offered, None) or self._place(code):
            return found
        note = (
            f"The file cannot tell where the code of {model.name} is. Put its file in the place "
            "of FILE.py, or give --model FILE.py when you run it."
        )
        self.notes[note] = None
        return "FILE.py"

    def difference(self, body: str) -> str | None:
        """How the text would be read otherwise than it is meant. No user's file is run for this."""
        held, kind = self._experiment, type(self._experiment.model)
        try:
            read = arguments_for(kind, tomllib.loads(body), self._home or Path(), self._code)
            ways = [read.get(way) for way in ("grid", "points", "design")]
            points = held.points and choose_points(kind, ways[0], ways[1], ways[2], held.seed)
            try:
                model = kind(**read["parameters"])
            except InputError:
                model = kind(**read["parameters"] | (points.at(0) if points else {}))
            shocks = checked_shocks(model, read.get("shocks", ()))
            again = Experiment(model, held.replicates, held.seed, held.recording, shocks, points)
            for point in range(held.point_count):
                if lost := _unlike(held, again, point):
                    return f"{lost} would be read back as another value."
        except (InputError, tomllib.TOMLDecodeError) as error:
            return str(error)
        return None


def _unlike(held: Experiment, again: Experiment, point: int) -> str | None:
    """A parameter that differs between the two, at the start of a run or after a shock."""
    one, other = (
        [s.model, *dict(s.shocks).values()] for s in (e.scenario(point) for e in (held, again))
    )
    for meant, read in zip(one, other, strict=True):
        for name in declared(type(meant)) if meant != read else ():
            if not _same(look_up(meant, name), look_up(read, name)):
                return name
    return None


def _same(one: Any, other: Any) -> bool:
    """A file has lists where Python may have had tuples."""
    if isinstance(one, list | tuple) and isinstance(other, list | tuple):
        return len(one) == len(other) and all(map(_same, one, other))
    return (one == other) is True


def _key(*parts: str) -> str:
    import tomlkit

    return tomlkit.key(parts).as_string()

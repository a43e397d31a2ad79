"""One tab's work, on a thread of its own. A new move cancels the runs of the one before."""

import threading
import time
from collections import deque
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from typing import Any

from epoch._backends.python.user_errors import with_source
from epoch._backends.registry import first_line, known_name
from epoch._base.errors import InputError, RuleError, whole_number
from epoch._base.literals import read_value
from epoch._explorer import downloads, legends, panels, snippets
from epoch._explorer.colours import of_scenarios
from epoch._explorer.edits import Edits
from epoch._explorer.lessons import VERSION, Settings
from epoch._explorer.playback import playback
from epoch._explorer.runs import Runs
from epoch._explorer.scenarios import (
    Pinned,
    Scenarios,
    Settled,
    Start,
    carried,
    differing,
    require_brief,
    settled,
)
from epoch._explorer.scheduler import has_python, importing, turn
from epoch._model.backend import Cancelled
from epoch._runner.plan import Plan

#: A batch takes about this long, or as long as all before it, but at most the second figure.
_SECONDS = (0.08, 1.0)
_MOST_REQUESTS = 8

Message = dict[str, Any]


class Session:
    def __init__(self, edits: Edits, send: Callable[[Message], object]) -> None:
        self._edits, self._start, self._send = edits, edits.working(), send
        self._mail, self._cancel = threading.Condition(), threading.Event()
        #: The move to work on, and the downloads and runs to play that wait.
        self._move: Message | None = None
        self._requests = deque[Message](maxlen=_MOST_REQUESTS)
        self._closed = False
        #: What is on the page: its settings, its runs and its scenarios.
        self._good: Settings = self._start.settings
        self._shown: list[Runs] = []
        self._scenarios: Scenarios | None = None
        #: For each parameter that a choice has moved, what the page had set, and why it moved.
        self._moved: dict[str, tuple[object, str]] = {}
        self._refused = set[str]()
        #: An edit that does not compile, and why. It is not tried again at each move.
        self._uncompiled: tuple[Start | None, str] = None, ""
        self.thread = threading.Thread(target=self._serve, daemon=True)
        self.thread.start()

    def receive(self, message: Message) -> None:
        """From any thread."""
        with self._mail:
            if message.get("kind") in ("move", "stop"):
                self._move = message
                self._cancel.set()
            else:
                self._requests.append(message)
            self._mail.notify()

    def close(self) -> None:
        with self._mail:
            self._closed = True
            self._cancel.set()
            self._mail.notify()

    def _serve(self) -> None:
        self._send(self._greeting())
        while True:
            with self._mail:
                self._mail.wait_for(lambda: self._closed or self._move or self._requests)
                if self._closed:
                    return
                move, self._move = self._move, None
                self._cancel.clear()
            if move and move["kind"] == "move":
                self._guarded(self._answer, move)
            elif move:
                self._send({"kind": "stopped", "id": move.get("id")})
            self._answer_requests()

    def _guarded(self, work: Callable[[Message], None], message: Message) -> None:
        """Whatever a user's model raises is a message on the page, and the tab goes on."""
        try:
            work(message)
        except Cancelled:
            pass
        except BaseException as error:
            about = {"to": message.get("kind"), "id": message.get("id")}
            self._send({"kind": "trouble", **about, "text": _cause(error)})

    def _greeting(self) -> Message:
        start, model = self._start, self._start.model
        return {
            "kind": "greeting",
            "name": model.name,
            "about": first_line(type(model)),
            "question": start.lesson.question,
            "exercises": list(start.lesson.described(start.controls)),
            "playable": any(t.each_period and t.columns for t in model._tables().values()),
            "controls": [control.described(model) for control in start.controls.values()],
            "outputs": list(start.outputs.items()),
            "shocks": list(map(legends.shock_text, start.shocks)),
            "periods": [model._periods().start, model._periods().stop - 1],
            "calendar": legends.calendar(model),
            "settings": start.settings,
        }

    def _answer(self, move: Message) -> None:
        """With the latest code that loads and runs."""
        if not isinstance(move.get("settings"), Mapping):
            raise InputError("a move needs the page's settings.")
        if self._edits.is_stale():
            with turn(self._cancel):
                self._edits.reload()
        latest, trouble = self._edits.versions[-1], self._edits.error
        if latest is self._uncompiled[0]:
            trouble = trouble or self._uncompiled[1]
        elif latest is not self._start:
            try:
                return self._show(latest, move, trouble)
            except (InputError, RuleError) as error:
                if latest is self._start or not self._start.found.ran:
                    raise
                trouble = trouble or str(error)
                if latest.model._compiled and not latest.found.begun:
                    self._uncompiled = latest, str(error)
        if trouble and not self._start.found.ran:
            raise InputError(trouble)
        return self._show(self._start, move, trouble)

    def _version(self, settings: Settings) -> Start:
        versions = self._edits.versions
        return versions[whole_number("version", settings.get(VERSION, 0), 0, len(versions) - 1)]

    def _show(self, start: Start, move: Message, edit: str) -> None:
        """`edit` says why this is not the code that the files now hold."""
        if start.model._compiled and not start.found.begun:
            self._send({"kind": "compiling", "id": move.get("id")})
        old, pinned = self._version(move["settings"]), None
        wanted = carried({**old.settings, **move["settings"]}, old, start)
        # What is pinned is the scenario that was on the page when the button was pressed.
        if isinstance(kept := move.get("pinned"), Mapping):
            own = self._version(kept) if VERSION in kept else start
            pinned = Pinned(own, {**own.settings, **kept})
        found = self._settled(start, wanted, pinned, str(move.get("touched")))
        moved = {name: why for name, (_, why) in self._moved.items()}
        reply = {"kind": "picture", "id": move.get("id"), "refusals": found.refusals}
        reply |= {"moved": moved, "edit": edit}
        try:
            if not self._fill(found, reply):
                self._show(start, move, edit)
        except (InputError, RuleError) as error:
            changed = start is self._start and differing(found.settings, self._good)
            if not (self._shown and changed):
                raise
            found.refusals.update(dict.fromkeys(changed, str(error)))
            self._fill(self._settled(start, self._good, pinned, ""), reply | {"moved": {}})

    def _settled(
        self, start: Start, wanted: Settings, pinned: Pinned | None, touched: str
    ) -> Settled:
        """A model in Python is checked by a trial run.

        What a choice has moved returns once it can, and is no refusal until it is `touched`.
        """
        earlier = {n: m for n, m in self._moved.items() if n != touched and wanted.get(n) == m[0]}
        good = self._good if start is self._start else start.settings
        with _python_of(start, self._cancel):
            found = settled(start, wanted, good, pinned, {*earlier, *self._refused} - {touched})
        self._moved = {n: m for n, m in earlier.items() if found.refusals.pop(n, None)}
        self._moved |= {name: (wanted.get(name), why) for name, why in found.moved.items()}
        self._refused = set(found.refusals)
        return found

    def _fill(self, found: Settled, reply: Message) -> bool:
        """Send a picture as soon as there are runs, and again as more come in.

        False, with nothing sent, if a model that seemed to draw no random numbers does.
        """
        both: list[Runs] = []
        scenarios = found.scenarios
        for start, plan in zip(scenarios.starts, scenarios.plans, strict=True):
            both.append(self._runs(start, plan, both))
        drawn, due = False, 0.0
        while True:
            finished = all(runs.done == runs.total for runs in both)
            if (finished or time.monotonic() > due) and _can_draw(both):
                if not (drawn or finished):
                    _require_brief(both)
                began = time.monotonic()
                self._draw(both, found, reply | {"finished": finished})
                drawn, due = True, time.monotonic() + 3 * (time.monotonic() - began)
            if finished:
                return True
            self._answer_requests()
            runs = min(both, key=lambda runs: runs.done)
            start = scenarios.starts[both.index(runs)]
            tell = partial(self._tell, reply["id"], both, drawn, time.monotonic())
            runs.extend(runs.next_count(*_SECONDS), self._cancel, tell)
            start.found.begun = True
            # A library may draw for it, which its own code does not show.
            is_known = known_name(type(start.model))
            if scenarios.exact and not (is_known or runs.repeats(self._cancel)):
                start.found.random = True
                return False

    def _draw(self, both: list[Runs], found: Settled, reply: Message) -> None:
        picture, start = _picture(both, found), found.scenarios.starts[0]
        if start is not self._start:
            self._start = start
            self._send(self._greeting())
        self._good, self._scenarios, start.found.ran = found.settings, found.scenarios, True
        self._shown = [runs.copy() for runs in both]
        self._send(reply | picture)

    def _runs(self, start: Start, plan: Plan, others: list[Runs]) -> Runs:
        """Those that are on the page already, if they are of this experiment."""
        for runs in others:
            if runs.plan.experiment == plan.experiment:
                return runs
        known = (runs for runs in self._shown if runs.plan.experiment == plan.experiment)
        found = next(known, None)
        fresh = partial(Runs, plan, start.threads, start.missing, start.found.modules)
        return found.copy() if found else fresh()

    def _tell(
        self, number: object, both: list[Runs], drawn: bool, began: float, done: float
    ) -> None:
        if not drawn:
            _require_brief(both)
        if time.monotonic() - began > _SECONDS[0]:
            share = (sum(runs.done for runs in both) + done) / sum(runs.total for runs in both)
            self._send({"kind": "progress", "id": number, "share": min(share, 1)})

    def _answer_requests(self) -> None:
        while self._requests:
            self._guarded(self._answer_request, self._requests.popleft())

    def _answer_request(self, message: Message) -> None:
        if not (scenarios := self._scenarios):
            raise InputError("there are no runs yet.")
        if message.get("kind") == "play":
            experiment = self._shown[0].plan.experiment
            number = read_value(str(message.get("replicate"))[:100].strip())
            replicate = whole_number("the run", number, 0, experiment.replicates - 1)
            with _python_of(self._start, self._cancel, plain=True):
                found = playback(experiment, replicate, self._cancel)
            found["time"] = self._shown[0].record.wording.times(found["period"])
            self._send({"kind": "playback", "id": message.get("id"), **found})
        else:
            # No move cancels a download.
            with turn(threading.Event()):
                content = downloads.content(message.get("name"), self._shown, scenarios)
            self._send({"kind": "file", "name": message["name"], "content": content})


def _picture(both: list[Runs], found: Settled) -> Message:
    scenarios, start = found.scenarios, found.scenarios.starts[0]
    drawn, wording = panels.panels(both, scenarios), both[0].record.wording
    experiments = [runs.record.experiment for runs in both]
    is_earlier = scenarios.starts[-1] is not start
    # No file holds the code from before an edit.
    written = experiments[:1] if is_earlier else experiments
    return {
        "done": [runs.done for runs in both],
        "total": both[0].total,
        "exact": scenarios.exact,
        "seed": str(experiments[0].seed),
        "seconds_left": sum(runs.seconds_left() for runs in both),
        "settings": found.settings,
        "texts": {name: own.text(experiments[0].model) for name, own in start.controls.items()},
        "names": legends.names(scenarios),
        "colours": of_scenarios(len(both)),
        "earlier": is_earlier,
        "time": wording.time_label,
        "shocks": [wording.times(shock.period) for e in experiments for shock in e.shocks],
        "panels": [vars(one) | {"periods": None, "is_series": one.is_series} for one in drawn],
        "legend": legends.marks_meaning(both, drawn, scenarios.exact),
        "notes": legends.notes(both),
        "command": snippets.command(start, written),
        "python": snippets.python(start, written, start.columns(scenarios.outputs)),
    }


@contextmanager
def _python_of(start: Start, cancel: threading.Event, plain: bool = False) -> Iterator[None]:
    """The turn for a version's Python. With `plain`, compiled code needs none."""
    if not has_python(start.model) or (plain and start.model._compiled):
        yield
        return
    with turn(cancel), importing(start.found.modules):
        yield


def _cause(error: BaseException) -> str:
    known = isinstance(error, InputError | RuleError)
    return str(error) if known else f"{type(error).__name__}: {error}"


def _require_brief(both: list[Runs]) -> None:
    require_brief(sum(runs.seconds_left() for runs in both))


def _can_draw(both: list[Runs]) -> bool:
    """Whether each scenario has a run that finished. Raises if one never will."""
    for runs in both:
        if not runs.done:
            return False
        if (failures := runs.record.failures)[0] == runs.total:
            first = with_source(str(failures[1]), runs.record.model)
            raise InputError(f"every run fails. The first: {first}")
        if failures[0] == runs.done:
            return False
    return True

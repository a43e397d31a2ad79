"""One tab's work, on a thread of its own. A new move cancels the runs of the one before."""

import threading
import time
from collections import deque
from collections.abc import Callable, Mapping
from contextlib import nullcontext
from functools import partial
from typing import Any

from epoch._backends.registry import first_line
from epoch._base.errors import InputError, RuleError, whole_number
from epoch._base.literals import read_value, write_word
from epoch._explorer import downloads, panels, snippets
from epoch._explorer.playback import playback
from epoch._explorer.runs import Runs
from epoch._explorer.scenarios import (
    Scenarios,
    Settings,
    Start,
    differing,
    require_brief,
    settled,
)
from epoch._explorer.scheduler import has_python, turn
from epoch._model.backend import Cancelled
from epoch._runner.plan import Plan

#: A batch takes about this long, or as long as all before it, but at most the second figure.
_SECONDS = (0.08, 1.0)
_MOST_REQUESTS = 8

Message = dict[str, Any]


class Session:
    def __init__(self, start: Start, send: Callable[[Message], object]) -> None:
        self._start, self._send = start, send
        self._mail, self._cancel = threading.Condition(), threading.Event()
        #: The move to work on, and the downloads and runs to play that wait.
        self._move: Message | None = None
        self._requests = deque[Message](maxlen=_MOST_REQUESTS)
        self._closed = False
        #: What is on the page: its settings, its runs and its outputs.
        self._good: Settings = start.settings
        self._shown: list[Runs] = []
        self._outputs: list[str] = []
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
            known = isinstance(error, InputError | RuleError)
            cause = str(error) if known else f"{type(error).__name__}: {error}"
            about = {"to": message.get("kind"), "id": message.get("id")}
            self._send({"kind": "trouble", **about, "text": cause})

    def _greeting(self) -> Message:
        start, model = self._start, self._start.model
        shocks = (
            ", ".join(f"{name} = {write_word(value)}" for name, value in shock.changes.items())
            + f" from period {shock.period:,}"
            for shock in start.shocks
        )
        return {
            "kind": "greeting",
            "name": model.name,
            "about": first_line(type(model)),
            "compiled": model._compiled,
            "playable": any(t.each_period and t.columns for t in model._tables().values()),
            "controls": [control.described(model) for control in start.controls.values()],
            "outputs": list(start.outputs.items()),
            "shocks": list(shocks),
            "periods": [model._periods().start, model._periods().stop - 1],
            "settings": start.settings,
        }

    def _answer(self, move: Message) -> None:
        if not isinstance(wanted := move.get("settings"), Mapping):
            raise InputError("a move needs the page's settings.")
        # What is pinned is the scenario that was on the page when the button was pressed.
        pinned = move.get("pinned") if isinstance(move.get("pinned"), Mapping) else None
        wanted = {**self._start.settings, **wanted}
        settings, scenarios, refusals = self._settled(wanted, pinned)
        reply = {"kind": "picture", "id": move.get("id"), "refusals": refusals}
        try:
            self._fill(scenarios, settings, reply)
        except (InputError, RuleError) as error:
            if not (self._shown and (changed := differing(settings, self._good))):
                raise
            refusals |= dict.fromkeys(changed, str(error))
            good, scenarios, _ = self._settled(self._good, pinned)
            self._fill(scenarios, good, reply)

    def _settled(
        self, wanted: Settings, pinned: Settings | None
    ) -> tuple[Settings, Scenarios, dict[str, str]]:
        """A model in Python is checked by a trial run."""
        with turn(self._cancel) if has_python(self._start.model) else nullcontext():
            return settled(self._start, wanted, self._good, pinned)

    def _fill(self, scenarios: Scenarios, settings: Settings, reply: Message) -> None:
        """Send a picture as soon as there are runs, and again as more come in."""
        both: list[Runs] = []
        for plan in scenarios.plans:
            both.append(self._runs(plan, both))
        drawn, due = False, 0.0
        while True:
            finished = all(runs.done == runs.total for runs in both)
            if (finished or time.monotonic() > due) and _can_draw(both):
                if not (drawn or finished):
                    _require_brief(both)
                began = time.monotonic()
                self._send(reply | self._picture(both, scenarios.outputs, settings, finished))
                self._good = settings
                self._shown, self._outputs = [runs.copy() for runs in both], scenarios.outputs
                drawn, due = True, time.monotonic() + 3 * (time.monotonic() - began)
            if finished:
                return
            self._answer_requests()
            runs = min(both, key=lambda runs: runs.done)
            tell = partial(self._tell, reply["id"], both, drawn, time.monotonic())
            runs.extend(runs.next_count(*_SECONDS), self._cancel, tell)

    def _runs(self, plan: Plan, others: list[Runs]) -> Runs:
        """Those that are on the page already, if they are of this experiment."""
        for runs in others:
            if runs.plan.experiment == plan.experiment:
                return runs
        known = (runs for runs in self._shown if runs.plan.experiment == plan.experiment)
        found = next(known, None)
        return found.copy() if found else Runs(plan, self._start.threads, self._start.missing)

    def _tell(
        self, number: object, both: list[Runs], drawn: bool, began: float, done: float
    ) -> None:
        if not drawn:
            _require_brief(both)
        if time.monotonic() - began > _SECONDS[0]:
            share = (sum(runs.done for runs in both) + done) / sum(runs.total for runs in both)
            self._send({"kind": "progress", "id": number, "share": min(share, 1)})

    def _picture(
        self, both: list[Runs], outputs: list[str], settings: Settings, finished: bool
    ) -> Message:
        start, found = self._start, panels.panels(both, outputs)
        experiments = [runs.record.experiment for runs in both]
        texts = [{n: c.text(e.model) for n, c in start.controls.items()} for e in experiments]
        return {
            "finished": finished,
            "done": [runs.done for runs in both],
            "total": both[0].total,
            "seed": str(experiments[0].seed),
            "seconds_left": sum(runs.seconds_left() for runs in both),
            "settings": settings,
            "texts": texts,
            "shocks": [[shock.period for shock in e.shocks] for e in experiments],
            "panels": list(map(vars, found)),
            "legend": panels.legend(both, found),
            "notes": panels.notes(both),
            "command": snippets.command(start, experiments),
            "python": snippets.python(start, experiments, outputs),
        }

    def _answer_requests(self) -> None:
        while self._requests:
            self._guarded(self._answer_request, self._requests.popleft())

    def _answer_request(self, message: Message) -> None:
        if not self._shown:
            raise InputError("there are no runs yet.")
        if message.get("kind") == "play":
            experiment = self._shown[0].plan.experiment
            number = read_value(str(message.get("replicate"))[:100].strip())
            replicate = whole_number("the run", number, 0, experiment.replicates - 1)
            found = playback(experiment, replicate, self._cancel)
            self._send({"kind": "playback", "id": message.get("id"), **found})
        else:
            # No move cancels a download.
            with turn(threading.Event()):
                content = downloads.content(message.get("name"), self._shown, self._outputs)
            self._send({"kind": "file", "name": message["name"], "content": content})


def _require_brief(both: list[Runs]) -> None:
    require_brief(sum(runs.seconds_left() for runs in both))


def _can_draw(both: list[Runs]) -> bool:
    """Whether each scenario has a run that finished. Raises if one never will."""
    for runs in both:
        if not runs.done:
            return False
        if (failures := runs.record.failures)[0] == runs.total:
            raise InputError(f"every run fails. The first: {failures[1]}")
        if failures[0] == runs.done:
            return False
    return True

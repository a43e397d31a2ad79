"""A tab of the explorer, without a browser."""

import queue
from contextlib import contextmanager

from epoch._explorer.edits import Edits
from epoch._explorer.server import encoded
from epoch._explorer.session import Session
from epoch._explorer.starting import starting


class Tab:
    def __init__(self, start):
        self.messages, self.settings = queue.Queue(), dict(start.settings)
        self.session = Session(
            Edits(start), lambda message: encoded(message) and self.messages.put(message)
        )
        #: The kind of each message so far.
        self.kinds = []
        self.next("greeting")

    def next(self, *kinds):
        while True:
            self.kinds.append((message := self.messages.get(timeout=240))["kind"])
            if message["kind"] == "greeting":
                self.greeting = message
            if message["kind"] in (*kinds, "trouble"):
                return message

    def send(self, changes=None, pinned=None, number=0):
        self.settings |= changes or {}
        move = {"kind": "move", "id": number, "settings": dict(self.settings), "pinned": pinned}
        self.session.receive(move | {"touched": next(iter(changes or ()), None)})

    def move(self, changes=None, pinned=None):
        self.send(changes, pinned)
        while not (picture := self.next("picture")).get("finished", True):
            pass
        return picture

    def attempt(self, label):
        """Press an exercise's button."""
        (exercise,) = (one for one in self.greeting["exercises"] if one["label"] == label)
        self.settings = self.greeting["settings"] | exercise["settings"]
        return self.move(None, self.greeting["settings"] | exercise["pinned"])

    def ask(self, **request):
        self.session.receive(request)
        return self.next("playback", "file")

    def download(self, name):
        return self.ask(kind="download", name=name)["content"]


@contextmanager
def opened(model, parameters=None, **options):
    tab = Tab(starting(model, parameters, {}, **{"replicates": 8} | options))
    try:
        yield tab
    finally:
        tab.session.close()
        tab.session.thread.join()


def medians(picture):
    return picture["panels"][0]["scenarios"][0]["median"].tolist()

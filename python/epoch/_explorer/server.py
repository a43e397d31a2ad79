"""The local server: a few fixed files, and a socket for each tab."""

import asyncio
import json
import re
import secrets
import threading
from contextlib import suppress
from importlib.resources import files
from pathlib import Path
from typing import Any

import numpy as np
from bokeh.settings import settings
from tornado import httpserver, ioloop, netutil, web, websocket

from epoch._base.errors import InputError
from epoch._explorer.edits import Edits
from epoch._explorer.scenarios import Start
from epoch._explorer.session import Message, Session

_LOOPBACK = "127.0.0.1"
#: Any port, since an SSH tunnel may change it.
_OWN_HOST = re.compile(r"(127\.0\.0\.1|localhost|\[::1\])(:\d{1,5})?", re.IGNORECASE)
_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript"}
_LONGEST_MESSAGE = 1_000_000
_MOST_TABS = 32
_WATCH_MILLISECONDS = 300
# Bokeh styles its parts with inline sheets.
_POLICY = (
    "default-src 'none'; script-src 'self'; style-src 'self' 'unsafe-inline'; img-src data:; "
    "connect-src ws://{host}; base-uri 'none'; form-action 'none'"
)


class Server:
    """It runs on a thread of its own from the start."""

    def __init__(self, start: Start, port: int) -> None:
        try:
            self._sockets = netutil.bind_sockets(port, _LOOPBACK)
        except OSError as error:
            raise InputError(
                f"cannot listen on port {port}: {error.strerror}. Choose another, or leave it out."
            ) from None
        self.start, self.edits = start, Edits(start)
        self._root = f"http://{_LOOPBACK}:{self._sockets[0].getsockname()[1]}"
        #: The first part of every path. A cookie would also go to other users' ports.
        self.key = secrets.token_hex(16)
        self.url = f"{self._root}/{self.key}/"
        #: Leads to the page once.
        self.ticket: str | None = None
        self.tabs: set[_Tab] = set()
        self.files: dict[str, Any] = {
            file.name: file for file in files("epoch._explorer").joinpath("static").iterdir()
        }
        for name in ("bokeh.min.js", "bokeh-api.min.js"):
            self.files[name] = Path(settings.bokehjs_path(), "js", name)
        self.loop, self._closing = asyncio.new_event_loop(), asyncio.Event()
        self.thread = threading.Thread(target=self._run, daemon=True)
        self.thread.start()

    def single_use_url(self) -> str:
        """For a browser's command line, which every user of the machine can read."""
        self.ticket = secrets.token_hex(16)
        return f"{self._root}/{self.ticket}/"

    def close(self) -> None:
        sessions = [tab.session for tab in list(self.tabs)]
        with suppress(RuntimeError):
            self.loop.call_soon_threadsafe(self._closing.set)
        # A user's function cannot be interrupted, and is not waited for.
        for thread in (self.thread, *(session.thread for session in sessions)):
            thread.join(1)

    def _run(self) -> None:
        with asyncio.Runner(loop_factory=lambda: self.loop) as runner:
            runner.run(self._serve())

    async def _serve(self) -> None:
        application = web.Application(
            [
                (r"/[^/]*/socket", _Tab, {"server": self}),
                (r"/[^/]*/?(.*)", _File, {"server": self}),
            ],
            websocket_max_message_size=_LONGEST_MESSAGE,
            log_function=lambda _: None,
        )
        server = httpserver.HTTPServer(application, max_body_size=_LONGEST_MESSAGE)
        server.add_sockets(self._sockets)
        (watch := ioloop.PeriodicCallback(self._watch, _WATCH_MILLISECONDS)).start()
        await self._closing.wait()
        watch.stop()
        server.stop()
        for tab in list(self.tabs):
            tab.on_close()
            tab.close()
        await server.close_all_connections()

    def _watch(self) -> None:
        """A page answers with a move, and any move loads what has been edited."""
        if self.tabs and self.edits.is_news():
            for tab in self.tabs:
                tab.send({"kind": "edited"})


class _Guarded(web.RequestHandler):
    def initialize(self, server: Server) -> None:
        self.server = server

    def prepare(self) -> None:
        headers = self.request.headers
        host = headers.get("Host", "")
        # Another name may point here, to make another site's page count as this one's.
        if not _OWN_HOST.fullmatch(host):
            self.refuse(403, "The explorer answers only to localhost and 127.0.0.1.")
        key, slash, rest = self.request.path[1:].partition("/")
        if self.server.ticket and _same(key, self.server.ticket):
            self.server.ticket, key, slash = None, self.server.key, ""
        if not _same(key, self.server.key):
            self.refuse(403, "Open the whole address that the explorer printed, with its key.")
        if not slash:
            self.set_header("Location", f"/{key}/")
            self.refuse(302, "")
        foreign = headers.get("Origin", f"http://{host}") != f"http://{host}"
        foreign |= headers.get("Sec-Fetch-Site", "none") not in ("none", "same-origin")
        # Another site, as a notebook is, may show the page itself.
        if foreign and rest:
            self.refuse(403, "The explorer does not answer other sites. Type its address instead.")
        self.set_header("Content-Security-Policy", _POLICY.format(host=host))
        self.set_header("X-Content-Type-Options", "nosniff")
        self.set_header("Referrer-Policy", "no-referrer")

    def refuse(self, status: int, text: str) -> None:
        self.set_status(status)
        self.set_header("Content-Type", "text/plain")
        raise web.Finish(text)


def _same(given: str, secret: str) -> bool:
    return secrets.compare_digest(given.encode(errors="replace"), secret.encode())


class _File(_Guarded):
    def get(self, name: str) -> None:
        if (file := self.server.files.get(name or "page.html")) is None:
            self.refuse(404, "The explorer has no such page.")
        else:
            self.set_header("Content-Type", f"{_TYPES[Path(file.name).suffix]}; charset=utf-8")
            self.set_header("Cache-Control", "no-cache")
            self.write(file.read_bytes())


class _Tab(_Guarded, websocket.WebSocketHandler):
    def prepare(self) -> None:
        super().prepare()
        if len(self.server.tabs) >= _MOST_TABS:
            self.refuse(503, f"The explorer serves at most {_MOST_TABS} tabs.")

    def open(self, *_: str, **__: str) -> None:
        self.set_nodelay(True)
        self._writing: asyncio.Future[None] | None = None
        self.session = Session(self.server.edits, self.send)
        self.server.tabs.add(self)

    def on_message(self, text: str | bytes) -> None:
        with suppress(ValueError, RecursionError):
            if isinstance(message := json.loads(text, parse_constant=str), dict):
                self.session.receive(message)

    def on_close(self) -> None:
        if self in self.server.tabs:
            self.server.tabs.discard(self)
            self.session.close()

    def send(self, message: Message) -> None:
        """From any thread."""
        passing = message["kind"] == "progress" or message.get("finished") is False
        with suppress(RuntimeError):
            self.server.loop.call_soon_threadsafe(self._write, encoded(message), passing)

    def _write(self, data: bytes, passing: bool) -> None:
        # What a later message will replace is not piled up for a page that has fallen behind.
        if passing and self._writing and not self._writing.done():
            return
        with suppress(websocket.WebSocketClosedError):
            self._writing = self.write_message(data, binary=True)
            self._writing.add_done_callback(lambda sent: sent.cancelled() or sent.exception())


def encoded(message: Message) -> bytes:
    """The length of a JSON text, that text, and the arrays that it refers to by place and size."""
    parts: list[bytes] = []
    size = 0

    def refer(value: Any) -> dict[str, list[int]]:
        nonlocal size
        is_bytes = isinstance(value, bytes)
        data = value if is_bytes else np.asarray(value, "<f8").tobytes()
        parts.append(data + bytes(-len(data) % 8))
        size += len(parts[-1])
        return {"#bytes" if is_bytes else "#numbers": [size - len(parts[-1]), len(data)]}

    text = json.dumps(message, default=refer).encode()
    text += b" " * (-len(text) % 8)
    return b"".join([len(text).to_bytes(8, "little"), text, *parts])

"""Whom the server answers, and how it starts and stops."""

import json
import socket
import sys
from http.client import HTTPConnection
from pathlib import Path
from queue import SimpleQueue
from urllib.parse import urlsplit

import numpy as np
import pytest
from typer.testing import CliRunner

import epoch
from epoch._cli import app
from epoch._explorer import entry
from epoch._explorer.server import encoded

UPGRADE = {
    "Upgrade": "websocket",
    "Connection": "Upgrade",
    "Sec-WebSocket-Key": "MDEyMzQ1Njc4OWFiY2RlZg==",
    "Sec-WebSocket-Version": "13",
}


@pytest.fixture(scope="module")
def explorer():
    with epoch.explore("takeoff", {"periods": 5}, browser=False, wait=False) as running:
        yield running


def fetch(explorer, path, headers=None, key=None):
    path = (urlsplit(explorer.url).path.rstrip("/") if key is None else key) + path
    connection = HTTPConnection(urlsplit(explorer.url).netloc, timeout=60)
    connection.request("GET", path, headers=headers or {})
    answer = connection.getresponse()
    connection.close()
    return answer


@pytest.mark.parametrize(
    ("path", "headers", "status"),
    [
        ("/", {}, 200),
        ("/bokeh.min.js", {"Host": "localhost:9000", "Sec-Fetch-Site": "same-origin"}, 200),
        ("/socket", UPGRADE | {"Host": "localhost:9", "Origin": "http://localhost:9"}, 101),
        ("/", {"Host": "example.org"}, 403),
        ("/", {"Host": "localhost.example.org"}, 403),
        ("", {}, 302),
        ("/", {"Sec-Fetch-Site": "cross-site"}, 200),
        ("/page.js", {"Sec-Fetch-Site": "same-site"}, 403),
        ("/socket", UPGRADE | {"Origin": "http://example.org"}, 403),
        ("/socket", UPGRADE | {"Origin": "null"}, 403),
        ("/socket", UPGRADE | {"Host": "localhost:9", "Origin": "http://localhost:8888"}, 403),
        ("/socket", UPGRADE | {"Host": "example.org", "Origin": "http://example.org"}, 403),
        ("/../server.py", {}, 404),
        ("/%2e%2e%2fserver.py", {}, 404),
    ],
)
def test_only_its_own_page_is_answered(explorer, path, headers, status):
    assert fetch(explorer, path, headers).status == status


@pytest.mark.parametrize("key", ["", "/", "/" + "0" * 32, "/%C3%A9"])
def test_nothing_is_served_without_the_key(explorer, key):
    for path, headers in [("/", {}), ("/page.js", {}), ("/socket", UPGRADE)]:
        assert fetch(explorer, path, headers, key).status == 403


def test_the_address_on_a_browser_s_command_line_works_once(explorer, monkeypatch):
    opened = SimpleQueue()
    monkeypatch.setenv("BROWSER", "any")
    monkeypatch.setattr(entry.webbrowser, "open", opened.put)
    entry.open_browser(explorer)
    ticket = urlsplit(opened.get(timeout=60)).path
    assert fetch(explorer, ticket, key="").headers["Location"] == urlsplit(explorer.url).path
    assert fetch(explorer, ticket, key="").status == 403


def test_it_listens_on_loopback_alone_until_it_is_closed():
    with epoch.explore("takeoff", {"periods": 5}, browser=False, wait=False) as running:
        port = urlsplit(running.url).port
        assert [one.getsockname() for one in running._server._sockets] == [("127.0.0.1", port)]
        with pytest.raises(epoch.InputError, match=f"cannot listen on port {port}"):
            epoch.explore("takeoff", port=port, browser=False, wait=False)
    assert "closed" in repr(running)
    with socket.socket() as again:
        again.bind(("127.0.0.1", port))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"replicates": 10**6}, "from 1 to 10,000"),
        ({"outputs": ["trainin"]}, "Did you mean 'training'"),
        ({"port": 70_000}, "port must be"),
        ({"parameters": {"periods": 10**9}}, "minutes"),
    ],
)
def test_a_bad_start_is_refused_before_there_is_a_server(options, message):
    with pytest.raises(epoch.InputError, match=message):
        epoch.explore("takeoff", **options, browser=False, wait=False)


def test_a_missing_extra_names_its_install_command(monkeypatch):
    monkeypatch.setitem(sys.modules, "bokeh", None)
    with pytest.raises(epoch.InputError, match="pip install bokeh"):
        epoch.explore("takeoff")


@pytest.mark.parametrize(
    "file",
    sorted((Path(__file__).parents[2] / "examples/experiments").glob("*.toml")),
    ids=lambda f: f.stem,
)
def test_an_experiment_file_starts_it_and_opens_the_browser(file, monkeypatch):
    seen = []
    monkeypatch.setattr(entry, "open_browser", seen.append)
    monkeypatch.setattr(entry.Explorer, "_wait", lambda self: seen.append(self) or self.close())
    done = CliRunner().invoke(app, ["explore", str(file)], catch_exceptions=False)
    url, start = seen[0].url, seen[1]._server.start
    assert done.stdout.startswith(f"The explorer is at {url}\n")
    assert start.model.name == file.stem
    free = [name for name in start.swept if start.controls[name].kind != "fixed"]
    assert list(start.controls)[: len(free)] == free


def test_arrays_travel_beside_the_json_to_the_last_bit():
    data = encoded({"x": np.array([1.5, np.nan]), "file": b"abc"})
    length = int.from_bytes(data[:8], "little")
    head, body = json.loads(data[8 : 8 + length]), data[8 + length :]
    assert head == {"x": {"#numbers": [0, 16]}, "file": {"#bytes": [16, 3]}}
    assert (length % 8, body[16:19]) == (0, b"abc")
    np.testing.assert_array_equal(np.frombuffer(body[:16], "<f8"), [1.5, np.nan])

"""Compiling counts its seconds where somebody watches, and writes nothing elsewhere."""

import io
import re
import sys
import time
from contextlib import suppress
from contextvars import copy_context

import pytest

from epoch._base import progress


class Terminal(io.StringIO):
    def isatty(self):
        return True


class Notebook(io.StringIO):
    __module__ = "ipykernel.iostream"


def written(monkeypatch, stream, error=None, listener=None):
    monkeypatch.setattr(progress, "_DELAY_SECONDS", 0.005)
    monkeypatch.setattr(sys, "stderr", stream)

    def work():
        progress.ON_COMPILING.set(listener)
        with suppress(ValueError), progress.compiling("cobweb"):
            time.sleep(0.1)
            if error:
                raise error

    copy_context().run(work)
    return stream.getvalue()


@pytest.mark.parametrize("stream", [Terminal, Notebook])
def test_it_counts_and_leaves_the_total(monkeypatch, capsys, stream):
    text = written(monkeypatch, stream())
    assert re.fullmatch(
        r"(\rCompiling cobweb \.\.\. \d+ s)+\rCompiled cobweb in \d+\.\d s\. *\n", text
    )
    assert not capsys.readouterr().out


def test_a_refusal_finds_the_line_clear(monkeypatch):
    assert re.search(r" s\r +\r$", written(monkeypatch, Terminal(), ValueError()))


def test_a_file_gets_nothing_and_a_listener_takes_the_terminals_place(monkeypatch):
    assert not written(monkeypatch, io.StringIO())
    assert not written(monkeypatch, Terminal(), listener=(seconds := []).append)
    assert seconds[0] > 0

"""One quick run of each paper, which all of a process's tests share."""

import warnings
from dataclasses import replace
from functools import cache
from unittest.mock import patch

import numpy as np

import epoch
from epoch._papers import entry
from epoch._papers.claims import Chart, Claim, Settings


@cache
def findings(name):
    """What a paper yields. Each of its figures is built only once."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", epoch.EpochWarning)
        found = list(entry.modules(name)[name].findings(Settings("quick", threads=1)))
    return [replace(f, draw=cache(f.draw)) if isinstance(f, Chart) else f for f in found]


def quick(name):
    with patch.object(entry.modules(name)[name], "findings", return_value=findings(name)):
        return epoch.reproduce(name, quick=True)


def claim(name, words):
    (found,) = (c for c in findings(name) if isinstance(c, Claim) and words in c.statement)
    return found


def figure(name, chart):
    (found,) = (c for c in findings(name) if isinstance(c, Chart) and c.name == chart)
    return found.draw()


def lines(axes):
    """The heights of a panel's lines, by label. Of lines that share one, the last."""
    return {line.get_label(): np.asarray(line.get_ydata(), dtype=float) for line in axes.lines}

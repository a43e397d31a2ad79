"""What figures and printed tables call a model's outputs, its parameters and its time."""

import re
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import astuple, dataclass, field, replace
from functools import cached_property
from typing import Any, Self

from epoch._base.errors import InputError
from epoch._model.base import Model
from epoch._model.fields import declared
from epoch._model.time import Time

#: A longer meaning is given in a note, and the name stands for it.
_LONGEST = 48
#: A meaning may open with the paper's symbol: "η", "c, the cost of…" or "D in p = D / Q".
_SYMBOL = re.compile(r"(?P<symbol>(?:ln )?[^\W\d_](?:_\w+|[A-Z′])?′?)(?:$|, | (?=(?:in|of|at) ))")
#: What opens like this only adds to the name, as "per head" does.
_ADDITION = re.compile(
    r"$|\W|\d+,|(?:per|on|for|in|of|at|from|by|it|false|true|whether|how|where|whom?|whose) "
)


def label(name: str, meaning: str = "") -> str:
    """A few words for an axis or a heading: the meaning's first clause, or else the name."""
    words, symbol = _clause(meaning)
    return _capital(words or _spaced(name)) + f", {symbol}" * bool(symbol and symbol != name)


def _clause(meaning: str) -> tuple[str, str]:
    """Its words, if they can stand for the name, and its symbol."""
    clause, symbol = re.split(r"[;:] |\n|(?<=\w{3})\. ", meaning.strip())[0].rstrip("."), ""
    if found := _SYMBOL.match(clause):
        clause, symbol = clause[found.end() :], found["symbol"]
    clause = clause.removeprefix("the ").removeprefix("The ")
    return "" if len(clause) > _LONGEST or _ADDITION.match(clause) else clause, symbol


def _spaced(name: str) -> str:
    return name.replace("_", " ") if re.fullmatch(r"[^\W_]{2,}(?:_[^\W_]+)*", name) else name


def _capital(text: str) -> str:
    """A short first word may be a symbol or an abbreviation, whose case matters."""
    is_word = re.match(r"(?:[a-z]{4,}|sum|max|min|log|net|tax|age|own)\b(?![._])", text)
    return text[0].upper() + text[1:] if is_word else text


@dataclass(frozen=True)
class Wording:
    """The meanings that a model declares, by name. Any other name stands for itself."""

    outputs: Mapping[str, str] = field(default_factory=dict)
    parameters: Mapping[str, str] = field(default_factory=dict)
    #: Its `start` is the time of period 0.
    time: Time = field(default_factory=Time)

    @classmethod
    def of(cls, model: Model, derived: Iterable[tuple[str, str]] = ()) -> Self:
        tables, time = model._tables(), model.__time__
        columns = tables["series"].columns | tables["runs"].columns
        zero = 0 if time.start is None else time.start - time.step * model._first_period
        return cls(
            {name: column.meaning for name, column in columns.items()}
            | {name: f"= {text}" for name, text in derived},
            {name: entry.meaning for name, entry in declared(type(model)).items()},
            replace(time, start=zero),
        )

    def stored(self, outputs: Iterable[str], parameters: Iterable[str] = ()) -> dict[str, Any]:
        """For an analysis's provenance, under `wording`."""
        return {
            "outputs": {n: self.outputs[n] for n in outputs if self.outputs.get(n)},
            "parameters": {n: self.parameters[n] for n in parameters if n in self.parameters},
            "time": list(astuple(self.time)),
        }

    @classmethod
    def restored(cls, provenance: Mapping[str, Any]) -> Self:
        if (stored := provenance.get("wording")) is None:
            return cls()
        try:
            meanings = [
                {n: str(m) for n, m in stored[k].items()} for k in ("outputs", "parameters")
            ]
            return cls(meanings[0], meanings[1], Time(*stored["time"]))
        except (KeyError, TypeError, AttributeError):
            raise InputError("the analysis's wording was changed after epoch wrote it.") from None

    def output(self, name: str) -> str:
        return self._labels[0].get(name) or label(name)

    def parameter(self, name: str) -> str:
        return self._labels[1].get(name) or label(name)

    @cached_property
    def _labels(self) -> tuple[dict[str, str], dict[str, str]]:
        return _distinct(self.outputs), _distinct(self.parameters)

    def definitions(self, outputs: Iterable[str]) -> list[str]:
        """A sentence for each output whose meaning is too long for its label, or is a formula."""
        return [
            f"{self.output(name)}{':' * (meaning[0] != '=')} {meaning.rstrip('.')}."
            for name in outputs
            if (meaning := self.outputs.get(name, "").strip())
            and (meaning[0] == "=" or (len(meaning) > _LONGEST and not _clause(meaning)[0]))
        ]

    @property
    def time_label(self) -> str:
        return self.time.unit[0].upper() + self.time.unit[1:]

    def times(self, periods: Any) -> Any:
        """The time of a period, or of an array of them."""
        return (self.time.start or 0) + self.time.step * periods

    def date(self, period: int) -> str:
        """A period's time as text. A count has separators, and a year has none."""
        return f"{self.times(period):{'' if self.time.start else ','}.12g}"

    def in_periods(self) -> Self:
        return replace(self, time=Time())


def _distinct(meanings: Mapping[str, str]) -> dict[str, str]:
    """Without the labels that two things share, which then go by their names."""
    labels = {name: label(name, meaning) for name, meaning in meanings.items()}
    counts = Counter(labels.values())
    return {name: text for name, text in labels.items() if counts[text] == 1}

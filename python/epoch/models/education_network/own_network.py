"""A user's own network, held whole so that a result never needs its source again."""

import hashlib
import math
import numbers
import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from epoch._base import notes
from epoch._base.errors import FileWarning, InputError, shown, warn
from epoch._base.text import counted
from epoch._files.networks import name_of, read_edges

_STORED = ("labels", "sources", "targets")


@dataclass(frozen=True, repr=False)
class OwnNetwork:
    """An undirected network without loops or repeated links."""

    #: One for each node: all whole numbers, all floats, all text, or all tuples of one of those.
    labels: tuple[Any, ...]
    #: The bytes of `links`, which unlike an array can be compared and hashed.
    _packed: bytes

    @property
    def links(self) -> NDArray[np.uint32]:
        """Pairs of positions in `labels`, the lower first, in rising order."""
        return np.frombuffer(self._packed, dtype="<u4").reshape(-1, 2)

    def ends(self) -> dict[str, list[int]]:
        return {"sources": self.links[:, 0].tolist(), "targets": self.links[:, 1].tolist()}

    def stored(self) -> dict[str, list[Any]]:
        return {"labels": self._listed_labels(), **self.ends()}

    def labelled(self, positions: pl.Series) -> pl.Series:
        return pl.Series(positions.name, self._listed_labels()).gather(positions)

    def _listed_labels(self) -> list[Any]:
        return [list(label) if isinstance(label, tuple) else label for label in self.labels]

    def __repr__(self) -> str:
        digest = hashlib.sha256(self._packed + ascii(self.labels).encode()).hexdigest()[:12]
        return f"<network {digest}: {len(self.labels):,} nodes, {len(self.links):,} links>"


def own_network(source: Any) -> OwnNetwork:
    """The network in a file, a frame, a graph, a matrix, a list of pairs or a stored result."""
    if isinstance(source, OwnNetwork):
        return source
    if isinstance(source, Mapping) and "file" in source:
        if not _is_readable(source["file"]):
            raise InputError(f"file must be a path or a frame, not {shown(source['file'])}.")
        return _read(source["file"], {key: source[key] for key in source if key != "file"})
    if _is_readable(source):
        return _read(source, {})
    if all(hasattr(source, name) for name in ("nodes", "edges", "is_directed")):
        if source.is_directed():
            raise InputError(
                "network is directed, and links here work both ways. Pass graph.to_undirected()."
            )
        return _from_pairs(source.edges(), source.nodes)
    if isinstance(source, Mapping) and set(source) == set(_STORED):
        return _from_stored(*(source[key] for key in _STORED))
    if isinstance(source, list | tuple):
        return _from_pairs(source, ())
    raise InputError(
        "network must be a NetworkX graph, a file's path, a frame, a square matrix, a list of "
        'pairs of labels, or a mapping such as {"file": "trade.csv", "source": "exporter", '
        f'"target": "importer"}}, not {shown(source)}.'
    )


def _is_readable(source: Any) -> bool:
    """A path, a frame or a matrix. An array arrives as a list, in which two by two are pairs."""
    if isinstance(source, list | tuple):
        return (
            len(source) > 2
            and all(
                isinstance(row, list | tuple)
                and len(row) == len(source)
                and all(isinstance(value, numbers.Real) for value in row)
                for row in source
            )
            and not _are_weighted_links(source)
        )
    frame = hasattr(type(source), "columns")
    return frame or isinstance(source, str | os.PathLike) or hasattr(source, "tocoo")


def _are_weighted_links(rows: Sequence[Sequence[float]]) -> bool:
    """Three links with their weights are a square too."""
    looped = any(row[place] for place, row in enumerate(rows))
    return len(rows) == 3 and looped and any(value not in (0, 1) for row in rows for value in row)


def _read(source: Any, choices: Mapping[str, Any]) -> OwnNetwork:
    edges, name = read_edges(source, choices), name_of(source)
    loops = sum(first == second for first, second in edges.links)
    if loops == len(edges.links):
        raise InputError(f"{name} has no link between two different nodes.")
    network = _network(edges.labels, edges.links)
    nodes, links = len(network.labels), len(network.links)
    isolated = nodes - np.count_nonzero(np.bincount(network.links.ravel()))
    alone = f" ({isolated:,} without a link)" if isolated else ""
    notes.say(f"{name}: read {counted(nodes, 'node')}{alone} and {counted(links, 'link')}.")
    extra = {"loop": loops, "repeated link": len(edges.links) - loops - links}
    if left_out := [counted(count, noun) for noun, count in extra.items() if count]:
        warn([f"{name}: left out {' and '.join(left_out)}."], FileWarning)
    return network


def _from_pairs(pairs: Iterable[Any], nodes: Iterable[Any]) -> OwnNetwork:
    positions = {node: position for position, node in enumerate(nodes)}
    ends = []
    for pair in pairs:
        if not isinstance(pair, list | tuple) or len(pair) != 2:
            raise InputError(f"a link of network must be a pair of labels, not {shown(pair)}.")
        try:
            ends += [positions.setdefault(_frozen(end), len(positions)) for end in pair]
        except TypeError:
            raise InputError(f"the link {shown(pair)} of network has an unusable label.") from None
    return _network(list(positions), ends)


def _from_stored(labels: Any, sources: Any, targets: Any) -> OwnNetwork:
    if not (
        all(isinstance(part, list | tuple) for part in (labels, sources, targets))
        and len(sources) == len(targets)
        and all(type(end) is int and 0 <= end < len(labels) for end in (*sources, *targets))
    ):
        raise InputError(
            "a stored network has a list of labels, and equally long lists of sources and targets "
            "that are positions among the labels."
        )
    return _network(list(map(_frozen, labels)), np.column_stack([sources, targets]))


def _frozen(label: Any) -> Any:
    """JSON and TOML have lists where a label had a tuple."""
    return tuple(label) if isinstance(label, list) else label


def _network(labels: Sequence[Any], links: Any) -> OwnNetwork:
    ends = np.sort(np.asarray(links, dtype=np.int64).reshape(-1, 2), axis=1)
    keys = np.sort((ends[:, 0] << 32 | ends[:, 1])[ends[:, 0] != ends[:, 1]])
    keys = keys[np.diff(keys, prepend=-1) != 0]
    if not len(keys):
        raise InputError("network has no link between two different nodes.")
    packed = np.column_stack([keys >> 32, keys & 0xFFFFFFFF]).astype("<u4").tobytes()
    return OwnNetwork(_column_labels(labels), packed)


def _column_labels(labels: Sequence[Any]) -> tuple[Any, ...]:
    """The labels as values of one column: as they are if they are of one kind, or else as text."""
    if all(isinstance(label, tuple) and label for label in labels):
        parts = _of_one_kind([part for label in labels for part in label])
        rest = iter(parts or ())
        kept = parts and [tuple(next(rest) for _ in label) for label in labels]
    else:
        kept = _of_one_kind(labels)
    if kept and len(set(kept)) == len(labels):
        return tuple(kept)
    # 1 and "1" have the same str, but not the same repr.
    for spell in (str, repr):
        texts = [spell(label).encode(errors="backslashreplace").decode() for label in labels]
        if len(set(texts)) == len(labels):
            return tuple(texts)
    twice = pl.Series(texts).mode().min()
    raise InputError(f"two nodes of network are both written {shown(twice)}. Relabel one of them.")


def _of_one_kind(values: Sequence[Any]) -> list[Any] | None:
    kinds = set(map(type, values))
    if bool not in kinds and all(issubclass(kind, numbers.Integral) for kind in kinds):
        whole = list(map(int, values))
        return whole if min(whole) >= -(2**63) and max(whole) < 2**63 else None
    if all(issubclass(kind, float | np.floating) for kind in kinds):
        return list(map(float, values)) if all(map(math.isfinite, values)) else None
    if all(issubclass(kind, str) for kind in kinds):
        return [value.encode(errors="backslashreplace").decode() for value in values]
    return None

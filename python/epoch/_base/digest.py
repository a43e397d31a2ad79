"""A hash of a graph of objects that depends on no address, and on no order within a set."""

import hashlib
import marshal
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from graphlib import CycleError, TopologicalSorter
from typing import Any, NamedTuple

_SCALARS = {type(None), type(...), bool, int, float, complex, str, bytes}
#: How many links away an object in a cycle still tells its place from another's.
_REACH = 16


class Node(NamedTuple):
    """An object, as a label and the objects that it holds."""

    label: str
    holds: Sequence[object] = ()
    ordered: bool = True


def _hashed(pieces: Iterable[bytes]) -> bytes:
    return hashlib.sha256(b"".join(pieces)).digest()


def _plain(value: Any) -> bytes | None:
    """The hash of a scalar or of a flat sequence of them, which need no node."""
    kind = type(value)
    if kind in _SCALARS or (kind in (tuple, list) and _SCALARS.issuperset(map(type, value))):
        # Later versions of the format depend on which objects are shared or interned.
        return _hashed([marshal.dumps(value, 2)])
    return None


def digest(root: object, describe: Callable[[Any], Node]) -> str:
    """A short hash of all that `root` holds, at any depth."""
    # An object is kept beside its node, so that no other can take its id.
    nodes: dict[int, tuple[object, Node, list[bytes | int]]] = {}
    top = Node("", [root])
    waiting: list[object] = [top]
    while waiting:
        if id(value := waiting.pop()) not in nodes:
            node = value if type(value) is Node else describe(value)
            links = [_plain(held) or id(held) for held in node.holds]
            nodes[id(value)] = value, node, links
            waiting += [
                held for held, link in zip(node.holds, links, strict=True) if type(link) is int
            ]
    hashes: dict[int, bytes] = {}

    def combined(key: int) -> bytes:
        _, node, links = nodes[key]
        held = [hashes.get(link, b"") if isinstance(link, int) else link for link in links]
        label = _hashed([node.label.encode(errors="replace")])
        return _hashed([label, *(held if node.ordered else sorted(held))])

    order = TopologicalSorter(
        {key: [link for link in node[2] if isinstance(link, int)] for key, node in nodes.items()}
    )
    with suppress(CycleError):
        order.prepare()
    while ready := order.get_ready():
        hashes |= {key: combined(key) for key in ready}
        order.done(*ready)
    # What leads into a cycle has no order to be hashed in, so all of it is hashed at once, until
    # that tells no more objects apart (Weisfeiler and Leman's refinement).
    tangled = nodes.keys() - hashes.keys()
    kinds: set[bytes] = set()
    for _ in range(_REACH):
        hashes |= {key: combined(key) for key in tangled}
        known, kinds = len(kinds), {hashes[key] for key in tangled}
        if len(kinds) == known:
            break
    return _hashed([hashes[id(top)], *sorted(kinds)]).hex()[:16]

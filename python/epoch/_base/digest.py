"""A hash of a graph of objects that depends on no address, and on no order within a set."""

import hashlib
import marshal
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

_SCALARS = {type(None), type(...), bool, int, float, complex, str, bytes}
#: How many links away an object in a cycle still tells its place from another's.
_REACH = 16


class Node(NamedTuple):
    """An object, as a label and the objects that it holds."""

    label: str
    holds: Sequence[object] = ()
    ordered: bool = True
    #: What `whole_hash` has given for it before. It then stands for all that it holds.
    known: bytes | None = None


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
    return _hashed(_hashes(Node("", [root]), describe)).hex()[:16]


def whole_hash(node: Node, describe: Callable[[Any], Node]) -> bytes:
    """For `Node.known`, of a node that leads into no cycle."""
    (found,) = _hashes(node, describe)
    return found


def _hashes(top: Node, describe: Callable[[Any], Node]) -> list[bytes]:
    """That of `top`, and then those of all that leads into a cycle."""
    # An object is kept beside its node, so that no other can take its id.
    nodes: dict[int, tuple[object, Node, list[bytes | int]]] = {}
    # For each node, those that hold it, and how many of its own links have no hash yet.
    holders: dict[int, list[int]] = defaultdict(list)
    unhashed: dict[int, int] = {}
    waiting: list[object] = [top]
    while waiting:
        if (key := id(value := waiting.pop())) not in nodes:
            node = value if type(value) is Node else describe(value)
            links = [_plain(held) or id(held) for held in node.holds]
            nodes[key], unhashed[key] = (value, node, links), 0
            for held, link in zip(node.holds, links, strict=True):
                if type(link) is int:
                    waiting.append(held)
                    holders[link].append(key)
                    unhashed[key] += 1
    hashes: dict[int, bytes] = {}

    def combined(key: int) -> bytes:
        _, node, links = nodes[key]
        held = [hashes.get(link, b"") if isinstance(link, int) else link for link in links]
        label = _hashed([node.label.encode(errors="replace")])
        return node.known or _hashed([label, *(held if node.ordered else sorted(held))])

    ready = [key for key, count in unhashed.items() if not count]
    for key in ready:
        hashes[key] = combined(key)
        for holder in holders[key]:
            unhashed[holder] -= 1
            if not unhashed[holder]:
                ready.append(holder)
    # What leads into a cycle has no order to be hashed in, so all of it is hashed at once, until
    # that tells no more objects apart (Weisfeiler and Leman's refinement).
    tangled = nodes.keys() - hashes.keys()
    kinds: set[bytes] = set()
    for _ in range(_REACH if tangled else 0):
        hashes |= {key: combined(key) for key in tangled}
        known, kinds = len(kinds), {hashes[key] for key in tangled}
        if len(kinds) == known:
            break
    return [hashes[id(top)], *sorted(kinds)]

"""Which edges some labels name, such as `("a", "b")`, `"a-b"` or `"w[a, b]"`."""

import collections
import itertools
import re
from collections.abc import Hashable, Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from jaxmod.graph.edges import EdgeList, pair_keys
from jaxmod.graph.sides import SIDE_PREFIXES
from jaxmod.tables.table import cell_text

# What may stand between two names, as in "a-b" or "a <-> b", and around them, as in "w[a, b]".
_BETWEEN = re.compile(r"[\W_]+")
_AROUND = re.compile(r"""\w*[(\[](['"]?(.*?)['"]?)[)\]]""")
# A name begins or ends with at most so many marks, as "CD4++" and "Ca(2+)" do.
_MOST_MARKS = 4
# So many labels show whether they name edges at all, and how.
_EVIDENCE = 100


class Named(NamedTuple):
    ends: NDArray
    """(2, labels), with −1 where a label names no two nodes."""
    keys: NDArray
    """The number that follows the ends, as a multigraph's key does, or −1."""


class _Reading(NamedTuple):
    style: Hashable
    """What parts the two names in a text, or where they begin in a tuple."""
    ends: tuple[int, int]
    key: int = -1


def edges_named_by(labels: Any, edges: EdgeList) -> Named | None:
    """The labels' ends, or None if no label names two nodes. Names are compared as text.

    "CD4+-CD8" may be CD4+ with CD8, or CD4 with CD8. The style that names most edges decides.
    """
    if not any(isinstance(each, str | tuple | frozenset) for each in labels[:_EVIDENCE]):
        return None
    index = {cell_text(node): i for i, node in enumerate(edges.nodes)}
    first = [each for label in labels[:_EVIDENCE] for each in _readings(label, index)]
    if not first:
        return None
    keys = edge_keys(edges, *np.array([each.ends for each in first]).T)
    is_edge = np.isin(keys, edge_keys(edges, edges.source, edges.target))
    votes = collections.Counter(each.style for each in itertools.compress(first, is_edge))
    unread = _Reading(None, (-1, -1))
    chosen = [
        max(_readings(label, index), key=lambda each: votes[each.style], default=unread)
        for label in labels
    ]
    _, ends, numbers = zip(*chosen, strict=True)
    return Named(np.array(ends).T, np.array(numbers))


def edge_keys(edges: EdgeList, first: NDArray, second: NDArray) -> NDArray:
    """A number for each pair of the graph's nodes, or −1. Only arcs heed the order of the two."""
    is_ordered = edges.directed and edges.sides is None
    return np.where(first < 0, -1, pair_keys(first, second, len(edges.nodes), is_ordered))


def look_like_edges(labels: Any, edges: EdgeList) -> bool:
    """Whether most labels seem to hold two names, although they name no two nodes.

    A word is taken for a name if a node has it, or if it recurs in some labels and not in all. So
    "edge_1" and an identifier of many random parts are no edges.
    """
    first = list(labels[:_EVIDENCE])
    if len(first) < 2 or not all(isinstance(each, str | tuple | frozenset) for each in first):
        return False
    words = [_words(label) for label in first]
    counts = collections.Counter(word for each in words for word in set(each))
    of_nodes = {word for node in edges.nodes for word in _words(node)}

    def holds_two_names(own: list[str]) -> bool:
        varying = [word for word in own if counts[word] < len(first)]
        names = [word for word in own if word in of_nodes or 1 < counts[word] < len(first)]
        return len(names) >= 2 or len(varying) == 2

    return 2 * sum(map(holds_two_names, words)) > len(first)


def _words(name: Any) -> list[str]:
    if isinstance(name, tuple | frozenset):
        return [word for each in name for word in _words(each)]
    return [word for word in _BETWEEN.split(cell_text(name).casefold()) if word]


def _readings(label: Any, index: dict[str, int]) -> Iterator[_Reading]:
    """The ways to take a label for two of the nodes."""

    def position(name: Any, side: str) -> int:
        text = cell_text(name)
        return index.get(text, index.get(side + text, -1))

    for style, names, key in _splits(label):
        first, second = map(position, names, SIDE_PREFIXES)
        if first >= 0 and second >= 0:
            yield _Reading(style, (first, second), key)


def _splits(label: Any) -> Iterator[tuple[Hashable, Any, int]]:
    """Each style in which a label holds two names, with those and any key."""
    if isinstance(label, frozenset):
        label = (*label, *label) if len(label) == 1 else tuple(label)
    if isinstance(label, tuple):  # `pivot` may put the name of the values before the two ends.
        for start in range(max(0, len(label) - 3), len(label) - 1):
            has_key = start + 2 < len(label) and isinstance(label[-1], int | np.integer)
            yield start, label[start : start + 2], label[-1] if has_key else -1
    elif isinstance(label, str):
        inner = _AROUND.fullmatch(label)
        for text in dict.fromkeys([label, *(inner.groups() if inner else ())]):
            for gap in _BETWEEN.finditer(text):
                for start, end in _within(*gap.span()):
                    yield text[start:end], (text[:start], text[end:]), -1


def _within(first: int, last: int) -> Iterator[tuple[int, int]]:
    """The spans of a run of marks that may part two names. The rest belongs to the names."""
    for start in reversed(range(first, min(first + _MOST_MARKS + 1, last))):
        for end in range(max(start + 1, last - _MOST_MARKS), last + 1):
            yield start, end

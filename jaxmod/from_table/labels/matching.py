"""Matching a table's text to a graph's nodes, however a program has spelled or numbered them."""

import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from jaxmod.clustering.matching import Listing, Matcher, look_up, note_strangers, number_labels
from jaxmod.clustering.mismatch import counting_shift
from jaxmod.clustering.partition import Clustering
from jaxmod.errors import Locator, show_some, warn
from jaxmod.graph import storage
from jaxmod.tables.formulas import unescape
from jaxmod.tables.spelling import whole_number

_MEMBER_SEPARATORS = re.compile(r"[;,|/\s]")


class TextMatcher(Matcher):
    def is_node(self, text: str) -> bool:
        index = storage(self.graph).text_index
        if text in index or (text.startswith("'") and text[1:] in index):
            return True
        number = whole_number(text)
        return number is not None and number in storage(self.graph).number_index

    def matches(self, names: Iterable[Any]) -> int:
        """How many different nodes are among the names, taken as text."""
        return sum(map(self.is_node, set(map(str, names))))

    def members(self, cell: str) -> list[str]:
        """The names in a cell such as `a b`, `a;b` or `['a', 'b']`, split to fit the graph best."""
        if self.is_node(cell):
            return [cell]
        inner = cell.strip("[](){}")
        marks = sorted(set(_MEMBER_SEPARATORS.findall(inner)), reverse=True) or [","]
        splits = [
            [_bare(part, self) for part in inner.split(mark) if part.strip()] for mark in marks
        ]
        return max(splits, key=lambda names: sum(map(self.is_node, names)))

    def locate_texts(self, names: Sequence[str], place: Locator | None = None) -> Listing:
        """Where a table's names are in the graph.

        They may be guarded as formulas or count from the other base.
        """
        graph = self.graph
        positions = look_up(storage(graph).text_index, names)
        if positions.min(initial=0) < 0:
            restored = look_up(storage(graph).text_index, unescape(names))
            if (restored >= 0).sum() >= (positions >= 0).sum():
                positions = restored
            if len(set(names)) == graph.num_nodes and (shift := counting_shift(graph, names)):
                other = "matrix" if isinstance(graph.nodes, range) else "graph"
                warn(
                    f"It numbers the nodes from {int(shift > 0)} and the {other} from "
                    f"{int(shift < 0)}; they are matched in order."
                )
                numbers = [(whole_number(name) or 0) - shift for name in names]
                positions = look_up(storage(graph).number_index, numbers)
        return self._listing(names, positions, place)

    def numbered_span(self) -> range | None:
        """The numbers from the first node to the last, if a file names them from 0 or from 1."""
        numbers = (
            storage(self.graph).number_index if not isinstance(self.graph.nodes, range) else {}
        )
        if not numbers or len(numbers) < self.graph.num_nodes or min(numbers) not in (0, 1):
            return None
        return range(min(numbers), max(numbers) + 1)

    def note_numbers_out_of_order(self, finding: str) -> None:
        """Labels by position could follow the nodes' numbers or their order, if those differ."""
        numbers = list(storage(self.graph).number_index) if self.numbered_span() else []
        if numbers != sorted(numbers):
            warn(
                f"{finding}, and are matched by the nodes' numbers, not by their order in the "
                f"graph, which is {show_some(numbers, len(numbers))}. If they follow that order, "
                "give each label its node."
            )

    def in_order(self, count: int) -> Listing:
        """The listing for a file's labels without nodes, which follow the node numbers or the
        graph's order.
        """
        graph = self.graph
        span = self.numbered_span()
        # Edge lists lack isolated nodes, but an array has a place for them.
        if span and (count >= span.stop if span.start == 0 else count == span.stop - 1):
            numbers = np.fromiter(storage(graph).number_index, np.int64, graph.num_nodes)
            self.note_numbers_out_of_order("The labels name no nodes")
            positions = np.full(count, -1)
            positions[numbers - span.start] = np.arange(graph.num_nodes)
            note_strangers([str(i + span.start) for i in np.flatnonzero(positions < 0)])
            return Listing(positions)
        self.check_count(count)
        if not isinstance(graph.nodes, range):
            warn(
                "The labels name no nodes, so they are matched to the graph's nodes in order: "
                f"{show_some(graph.nodes, count)}. A table of nodes and labels is safer."
            )
        return Listing(np.arange(count))

    def from_lines(self, lines: Mapping[int, Sequence[str]]) -> Clustering:
        """A clustering from the nodes on each line of a file.

        The communities are numbered from 0.
        """
        labels = np.repeat(np.arange(len(lines)), [len(line) for line in lines.values()])
        numbers = list(lines)
        nodes = [node for line in lines.values() for node in line]
        listing = self.locate_texts(nodes, lambda i: f"line {numbers[labels[i]]:,}")
        return self.clustering(listing, number_labels(labels))


def _bare(part: str, matcher: TextMatcher) -> str:
    name = part.strip()
    return name if matcher.is_node(name) else name.strip("'\"")

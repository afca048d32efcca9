"""Matching the names and labels of a clustering file to a graph."""

import dataclasses
import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from jaxmod.clustering import Clustering, Unassigned, as_clustering, from_pairs
from jaxmod.errors import show_some, warn
from jaxmod.graph import ProbabilisticGraph
from jaxmod.graph.edges import Place
from jaxmod.graph.escaping import unescape
from jaxmod.graph.numerals import MISSING, is_number
from jaxmod.graph.table import Column

_WHOLE_FLOAT = re.compile(r"-?\d+([.,]0+|\.\d+e[+-]\d+)?")


@dataclasses.dataclass(frozen=True)
class Matcher:
    """Builds clusterings of one graph from what a file lists."""

    graph: ProbabilisticGraph
    unassigned: Unassigned

    def is_node(self, text: str) -> bool:
        index = self.graph._text_index
        return text in index or (text.startswith("'") and text[1:] in index)

    def from_pairs(
        self, nodes: Sequence[str], labels: Any, place: Place | None = None
    ) -> Clustering:
        return from_pairs(self.graph, self._as_in_graph(nodes), labels, self.unassigned, place)

    def from_lines(self, lines: Mapping[int, Sequence[str]]) -> Clustering:
        """From the nodes on each line. The communities are numbered from 0."""
        labels = np.repeat(np.arange(len(lines)), [len(line) for line in lines.values()])
        numbers, nodes = list(lines), [node for line in lines.values() for node in line]
        return self.from_pairs(nodes, labels, lambda i: f"line {numbers[labels[i]]:,}")

    def from_labels(self, labels: Any) -> Clustering:
        """From labels without nodes, which follow the node numbers or else the graph's order."""
        nodes, n = self.graph.nodes, self.graph.num_nodes
        if not isinstance(nodes, range):
            numbered = all(
                str(node).isdecimal() and str(int(str(node))) == str(node) for node in nodes
            )
            numbers = [int(str(node)) for node in nodes] if numbered else []
            first = min(numbers, default=0)
            # Edge lists lack isolated nodes, but an array has a place for them.
            if (
                numbers
                and max(numbers) < len(labels) + first
                and (first == 0 or (first == 1 and max(numbers) == len(labels)))
            ):
                names = [str(first + i) for i in range(len(labels))]
                return from_pairs(self.graph, names, labels, self.unassigned)
            if len(labels) == n:
                warn(
                    "The labels name no nodes, so they are matched to the graph's nodes in order: "
                    f"{show_some(nodes, n)}. A table of nodes and labels is safer."
                )
        return as_clustering(self.graph, labels, unassigned=self.unassigned)

    def _as_in_graph(self, names: Sequence[str]) -> Sequence[str]:
        """The names without formula guards, or counted from the other base, if that fits better."""
        index, nodes = self.graph._text_index, self.graph.nodes
        restored = unescape(names)
        if restored != names and sum(map(index.__contains__, restored)) >= sum(
            map(index.__contains__, names)
        ):
            return restored
        if isinstance(nodes, range) and len(names) >= len(nodes) > 1:
            shift = 1 - 2 * nodes.start
            if str(nodes[0] if shift > 0 else nodes[-1]) not in names and set(names) == {
                str(node + shift) for node in nodes
            }:
                warn(
                    f"It numbers the nodes from {nodes.start + shift} and the matrix from "
                    f"{nodes.start}; they are matched in order."
                )
                return [str(int(name) - shift) for name in names]
        return names


def text_labels(column: Column) -> Any:
    """Labels from text, None where unassigned. If all are whole numbers, they become integers."""
    texts = [text.replace("−", "-") for text in column.texts]
    given = [text for text in texts if text.lower() not in MISSING]
    labels: list[Any] = [text or None for text in unescape(column.texts)]
    if given and all(len(text) < 40 and _WHOLE_FLOAT.fullmatch(text) for text in given):
        numbers = {text: float(text.replace(",", ".")) for text in given}
        # Labels such as 007 and 7 are different text, and must stay apart.
        if len(set(numbers.values())) == len(numbers) and all(
            x.is_integer() and abs(x) < 2**53 for x in numbers.values()
        ):
            labels = [int(numbers[text]) if text in numbers else None for text in texts]
    else:
        odd = column.where(lambda text: bool(text) and not is_number(text))
        if 0 < 4 * odd.sum() <= len(odd):
            words = dict.fromkeys(column.cells()[odd])
            warn(
                f"Most labels are numbers, but {show_some(words, len(words))} is taken as a "
                "community too."
            )
    return np.array(labels, object)[column.codes]

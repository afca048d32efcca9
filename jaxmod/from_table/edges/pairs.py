"""A table that says something of pairs of nodes, matched to the edges of a graph."""

import functools
from collections.abc import Hashable

import numpy as np
from numpy.typing import NDArray

from jaxmod.errors import InputError, show, warn
from jaxmod.from_table.edges.lists import pairs_from_table
from jaxmod.from_table.edges.options import EdgeOptions
from jaxmod.graph import ProbabilisticGraph, storage
from jaxmod.graph.edge_names import edge_keys
from jaxmod.graph.edges import named_edges
from jaxmod.graph.sides import SIDE_PREFIXES
from jaxmod.tables.spelling import whole_number
from jaxmod.tables.table import Table, cell_text


class Pairs:
    def __init__(self, table: Table, graph: ProbabilisticGraph, options: EdgeOptions) -> None:
        self.table, self.listed = pairs_from_table(table, options)
        self.graph = graph
        self.conversion = options.conversion

    @functools.cached_property
    def ends(self) -> NDArray:
        """The positions of each row's two nodes in the graph, or −1: (2, rows)."""
        listed = self.listed
        sides = zip((listed.source, listed.target), SIDE_PREFIXES, strict=True)
        return np.array([self._positions(prefix)[end] for end, prefix in sides])

    @functools.cached_property
    def keys(self) -> NDArray:
        """A number for each row's pair, or −1 if the graph lacks one of its nodes."""
        first, second = self.ends
        return self._keys(np.where(second < 0, -1, first), second)

    @functools.cached_property
    def keys_of_edges(self) -> NDArray:
        return self._keys(*self.graph.edges.T)

    def pair(self, row: int) -> str:
        listed = self.listed
        return "–".join(show(listed.nodes[end[row]]) for end in (listed.source, listed.target))

    def by_edge(self, values: NDArray) -> NDArray:
        """The rows' `values` for each edge. Parallel edges take their pair's rows in turn."""
        wanted = self.keys_of_edges
        rows, edges = (np.argsort(keys, kind="stable") for keys in (self.keys, wanted))
        given = self.keys[rows]
        wanted = wanted[edges]
        first, end = (np.searchsorted(given, wanted, side) for side in ("left", "right"))
        if (first == end).any():
            raise self._no_row(edges[first == end])
        start, stop = (np.searchsorted(wanted, wanted, side) for side in ("left", "right"))
        is_in_turn = end - first == stop - start
        is_edge = np.isin(given, wanted)
        self._check_agreement(values, rows, is_edge & ~np.isin(given, wanted[is_in_turn]))
        if others := np.count_nonzero(~is_edge & np.not_equal(*self.ends)[rows]):
            warn(f"{others:,} row(s) are no edges of the graph, and are not used.")
        turn = np.where(is_in_turn, np.arange(len(wanted)) - start, 0)
        return values[rows[first + turn]][np.argsort(edges)]

    def _keys(self, first: NDArray, second: NDArray) -> NDArray:
        return edge_keys(storage(self.graph).edge_list, first, second)

    def _positions(self, prefix: str) -> NDArray:
        stored = storage(self.graph)

        def position(node: Hashable) -> int:
            if node in stored.index:
                return stored.index[node]
            for text in (cell_text(node), prefix + cell_text(node)):
                if text in stored.text_index:
                    return stored.text_index[text]
            number = whole_number(node)
            return -1 if number is None else stored.number_index.get(number, -1)

        return np.fromiter(map(position, self.listed.nodes), np.int64)

    def _no_row(self, edges: NDArray) -> InputError:
        graph = self.graph
        where = named_edges(graph.edges[:, 0], graph.edges[:, 1], None, graph.nodes).place
        return InputError(
            f"It has no row for {len(edges):,} of the graph's edges, first {where(edges.min())}. "
            "Give the table from which the graph was read."
        )

    def _check_agreement(self, values: NDArray, rows: NDArray, is_shared: NDArray) -> None:
        """The `rows` are sorted by their pairs. Those that stand for one edge must agree."""
        repeats = np.flatnonzero(is_shared[1:] & (np.diff(self.keys[rows]) == 0))
        one, other = rows[repeats], rows[repeats + 1]
        differs = (values[one] != values[other]).any(axis=tuple(range(1, values.ndim)))
        if differs.any():
            first, second = one[differs.argmax()], other[differs.argmax()]
            raise InputError(
                f"The pair {self.pair(first)} is one edge, but {self.table.place(first)} and "
                f"{self.table.place(second)} say different things of it.",
                "Keep one row, or read the graph with {duplicates='parallel'}.",
            )

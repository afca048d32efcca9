"""What a graph holds. The rest of the package reads it from here, and users do not."""

import dataclasses
import functools
import unicodedata
from collections.abc import Hashable, Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from jaxmod.graph.buffers import aligned_zeros, edge_room, padded
from jaxmod.graph.draws import Draws, with_rows
from jaxmod.graph.edge_kinds import EdgeKind
from jaxmod.graph.edges import EdgeList, pair_keys
from jaxmod.graph.values import unit_of
from jaxmod.kernels.models.null_models import NullModel, null_model
from jaxmod.tables.spelling import whole_number


@dataclasses.dataclass(frozen=True, eq=False)
class Storage:
    kind: EdgeKind
    null: NullModel
    num_edges: int
    padded_edges: NDArray[np.int32]
    padded_values: NDArray[np.float64]
    """Both are padded to their `edge_room`, with zeros, so that kernels use them in place."""
    unit: float
    """The unit of `padded_values`, so that weights add up to about 1."""
    nodes: Sequence[Hashable]
    sides: NDArray[np.int8] | None
    aliases: Mapping[str, Sequence[str]]
    draws: Draws | None = None
    """If the worlds are given. The values are then their means."""

    @staticmethod
    def of(edges: EdgeList, values: NDArray) -> "Storage":
        m = len(values)
        rows = edge_room(len(values))
        kind = edges.kind
        ends = aligned_zeros((rows, 2), np.int32)
        stored = padded(values, rows, np.float64)
        ends[:m, 0], ends[:m, 1] = edges.source, edges.target
        if (unit := _unit(values, kind)) != 1:
            stored /= unit
        for array in (ends, stored, edges.sides):
            if array is not None:
                array.flags.writeable = False
        if kind.are_worlds and edges.draws is None:  # Fixed weights are one world.
            edges = with_rows(edges, np.array([values], np.float64))
        nodes = edges.nodes, edges.sides, edges.aliases or {}
        return Storage(kind, null_model(edges.directed), m, ends, stored, unit, *nodes, edges.draws)

    @property
    def edge_list(self) -> EdgeList:
        """The edges without the numbers."""
        source, target = self.padded_edges[: self.num_edges].T
        edges = EdgeList(source, target, None, self.nodes, kind=self.kind, aliases=self.aliases)
        return edges._replace(directed=self.null.roles > 1, sides=self.sides)

    @property
    def values(self) -> NDArray[np.float64]:
        """(m,), or the means and the deviations (m, 2)."""
        values = self.padded_values[: self.num_edges]
        if self.unit != 1:
            values = values * self.unit
            values.flags.writeable = False
        return values

    @functools.cached_property
    def has_parallel_edges(self) -> bool:
        edges = self.edge_list
        keys = np.sort(pair_keys(edges.source, edges.target, len(self.nodes), edges.directed))
        return bool((keys[1:] == keys[:-1]).any())

    @functools.cached_property
    def index(self) -> dict[Hashable, int]:
        return {node: i for i, node in enumerate(self.nodes)}

    @functools.cached_property
    def text_index(self) -> dict[str, int]:
        """Nodes by their names as text. A text that two nodes share, as 1 and "1" do, is absent."""
        index: dict[str, int] = {}
        for i, node in enumerate(self.nodes):
            index[str(node)] = -1 if str(node) in index else i
        # Systems differ in whether é is one character or two.
        for text in [text for text in index if not text.isascii()]:
            index.setdefault(unicodedata.normalize("NFC", text), index[text])
            index.setdefault(unicodedata.normalize("NFD", text), index[text])
        return {text: i for text, i in index.items() if i >= 0}

    @functools.cached_property
    def number_index(self) -> dict[int, int]:
        """Nodes by the whole number that their names spell, unless two spell the same."""
        index: dict[int, int] = {}
        for i, number in enumerate(map(whole_number, self.nodes)):
            if number is not None:
                index[number] = -1 if number in index else i
        return {number: i for number, i in index.items() if i >= 0}


def _unit(values: NDArray, kind: EdgeKind) -> float:
    if kind.has_deviations:
        return unit_of(values[:, 0].sum())
    return unit_of(np.abs(values).sum()) if kind.are_worlds else 1.0

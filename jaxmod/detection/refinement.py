"""Exact node moves and merges that raise  Σ_(e inside) ω_e − Σ_c T_cᵀ C T_c.

T_c is the sum of the factors of the nodes in c. The cost of the labels may be taken off too.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from jaxmod.detection.leiden import LeidenGraph, Weights
from jaxmod.engine.fitting import label_price
from jaxmod.engine.problems import Loaded
from jaxmod.kernels.mean.factored import Factored
from jaxmod.kernels.models.evidence import saving
from jaxmod.tables.grouping import number_values

# Up to so many nodes, Leiden gets every pair's own term of a signed score.
_MOST_PAIRED = 1500
# A gain below this share of the largest ω is round-off, and chasing it could go in circles.
_LEAST_GAIN = 1e-11


class Factors(NamedTuple):
    """Σ_(e inside) ω_e, less each column's sign times the null model's form of its totals."""

    loaded: Loaded
    omega: NDArray
    nodes: NDArray
    """(n, roles, L)"""
    signs: NDArray

    @staticmethod
    def of(loaded: Loaded, shared: Factored, times: float = 1) -> "Factors":
        scale = times * np.asarray(shared.scale)
        nodes = loaded.per_node(shared.degrees) * np.sqrt(np.abs(scale))
        omega = times * np.asarray(shared.omega)[: loaded.graph.num_edges]
        return Factors(loaded, omega, nodes, np.where(scale < 0, -1, 1))

    @property
    def _metric(self) -> NDArray:
        return np.kron(self.loaded.problem.null.coupling, np.diag(self.signs))

    def refined(self, labels: NDArray) -> NDArray:
        """By exact moves and merges."""
        edges, flat = self.loaded.graph.edges, self.nodes.reshape(len(self.nodes), -1)
        return refine(edges, self.omega, flat, self._metric, labels, label_price(self.loaded))

    def leading(self) -> Weights:
        """As nearly as one factor can give it. Only a signed score keeps its negative weights."""
        nodes = self.nodes * (self.signs > 0)
        flat = nodes.reshape(-1, nodes.shape[2])
        omega = self.omega if self.loaded.kind.signed else np.maximum(self.omega, 0)
        return Weights(omega, np.abs(nodes @ np.linalg.eigh(flat.T @ flat)[1][:, -1]).T)

    def for_leiden(self, network: LeidenGraph) -> tuple[LeidenGraph, Weights]:
        """Exactly, on the complete graph, if that is small enough. Otherwise on the `network`."""
        if (n := network.num_nodes) > _MOST_PAIRED:
            return network, self.leading()
        flat, pairs = self.nodes.reshape(n, -1), np.triu_indices(n, 1)
        matrix = -flat @ self._metric @ flat.T
        np.add.at(matrix, tuple(network.edges.T), self.omega)
        complete = LeidenGraph(n, np.column_stack(pairs), directed=False)
        return complete, Weights((matrix + matrix.T)[pairs], np.zeros((1, n)))


class _Level(NamedTuple):
    """A graph whose nodes may each stand for several."""

    links: sparse.csr_array
    factors: NDArray
    sizes: NDArray

    def merged(self, labels: NDArray) -> "_Level":
        members = _membership(labels)
        between = _without_diagonal(members.T @ self.links @ members)
        return _Level(between, members.T @ self.factors, np.bincount(labels, self.sizes))


def refine(
    edges: NDArray, omega: NDArray, factors: NDArray, metric: NDArray, labels: NDArray, price: float
) -> NDArray:
    """Improve `labels` until no move of one node and no merge gains.

    `metric` is C, and `price` is that of a nat in the cost of the labels.
    """
    n, tolerance = len(factors), _LEAST_GAIN * max(np.abs(omega).max(initial=0), price)
    links = sparse.csr_array((omega, edges.T), shape=(n, n))
    nodes = _Level(_without_diagonal(links + links.T), factors, np.ones(n))
    while True:
        labels = _move_nodes(nodes, metric, price, labels, tolerance)
        # To merge is to move a node of the graph whose nodes are the communities.
        each = np.arange(labels.max() + 1)
        merged = _move_nodes(nodes.merged(labels), metric, price, each, tolerance)
        if merged.max() == labels.max():
            return labels
        labels = merged[labels]


def _move_nodes(
    level: _Level, metric: NDArray, price: float, labels: NDArray, tolerance: float
) -> NDArray:
    """Find all nodes that would gain at once, then move each against the current state."""
    links, factors, sizes = level.links, level.factors, level.sizes.astype(np.intp)
    pulls, n = 2 * factors @ metric, int(sizes.sum())

    def saved(node: Any, members: Any, count: Any) -> Any:
        return price and price * saving(n, sizes[node], members, count)

    while True:
        labels = number_values(labels)[0].astype(np.intp)
        members, everyone = _membership(labels), np.arange(len(labels))
        totals, heads, ties = members.T @ factors, members.T @ sizes, (links @ members).tocoo()
        heads, count, largest = heads.astype(np.intp), len(heads), heads.argmax()
        own, others = ties.col == labels[ties.row], heads[labels] - sizes
        staying = np.bincount(ties.row[own], ties.data[own], len(labels))
        staying = staying - (pulls * (totals[labels] - factors)).sum(1)
        staying = staying + saved(everyone, others, count - (others == 0))
        # Unless weights are signed, the null term only subtracts, and most ties need no look at it.
        joining = ties.data + saved(ties.row, heads[ties.col], count)
        hopeful = ~own & ((joining > staying[ties.row]) | (metric.min() < 0))
        node, community = ties.row[hopeful], ties.col[hopeful]
        joining = joining[hopeful] - (pulls[node] * totals[community]).sum(1)
        # Without a tie, a node may gain by being alone, or by the cheap label of the largest.
        untied = np.where(others > 0, saved(everyone, 0, count), -np.inf)
        to_largest = saved(everyone, heads[largest], count) - pulls @ totals[largest]
        untied = np.maximum(untied, np.where(labels == largest, -np.inf, to_largest))
        movers = np.union1d(
            node[joining > staying[node] + tolerance], everyone[untied > staying + tolerance]
        )

        totals, moved = np.vstack([totals, np.zeros_like(factors[movers])]), False
        heads = np.pad(heads, (0, len(movers)))
        for empty, i in enumerate(movers, start=count):
            row = slice(links.indptr[i], links.indptr[i + 1])
            offered = np.append(labels[links.indices[row]], [largest, empty, labels[i]])
            options, which = np.unique(offered, return_inverse=True)
            totals[labels[i]] -= factors[i]
            heads[labels[i]] -= sizes[i]
            count -= heads[labels[i]] == 0
            gains = np.bincount(which[:-3], links.data[row], len(options))
            gains = gains - totals[options] @ pulls[i] + saved(i, heads[options], count)
            if gains.max() > gains[which[-1]] + tolerance:
                labels[i], moved = options[gains.argmax()], True
            count += heads[labels[i]] == 0
            heads[labels[i]] += sizes[i]
            totals[labels[i]] += factors[i]
        if not moved:
            return labels


def _membership(labels: NDArray) -> sparse.csr_array:
    return sparse.csr_array((np.ones(len(labels)), labels, np.arange(len(labels) + 1)))


def _without_diagonal(matrix: sparse.sparray) -> sparse.csr_array:
    return sparse.csr_array(matrix - sparse.diags_array(matrix.diagonal()))

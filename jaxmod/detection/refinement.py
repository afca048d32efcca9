"""Exact node moves and merges that raise  Σ_(e inside) ω_e − Σ_c T_cᵀ C T_c.

T_c is the sum of the factors of the nodes in c.
"""

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from jaxmod.tables.grouping import number_values

# A gain below this share of the largest ω is round-off, and chasing it could go in circles.
_LEAST_GAIN = 1e-11


def refine(
    edges: NDArray, omega: NDArray, factors: NDArray, metric: NDArray, labels: NDArray
) -> NDArray:
    """Improve `labels` until no move of one node and no merge gains. `metric` is C."""
    n, tolerance = len(factors), _LEAST_GAIN * np.abs(omega).max(initial=0)
    links = sparse.csr_array((omega, edges.T), shape=(n, n))
    links = _without_diagonal(links + links.T)
    while True:
        labels = _move_nodes(links, factors, metric, labels, tolerance)
        members = _membership(labels)
        # To merge is to move a node of the graph whose nodes are the communities.
        between = _without_diagonal(members.T @ links @ members)
        merged = _move_nodes(
            between, members.T @ factors, metric, np.arange(members.shape[1]), tolerance
        )
        if merged.max() + 1 == members.shape[1]:
            return labels
        labels = merged[labels]


def _move_nodes(
    links: sparse.csr_array, factors: NDArray, metric: NDArray, labels: NDArray, tolerance: float
) -> NDArray:
    """Find all nodes that would gain at once, then move each against the current state."""
    pulls = 2 * factors @ metric
    while True:
        labels = number_values(labels)[0].astype(np.intp)
        members = _membership(labels)
        totals, ties = members.T @ factors, (links @ members).tocoo()
        own = ties.col == labels[ties.row]
        staying = np.bincount(ties.row[own], ties.data[own], len(labels))
        staying = staying - (pulls * (totals[labels] - factors)).sum(1)
        # The null term only ever subtracts, so most ties can be ruled out without it.
        hopeful = ~own & (ties.data > staying[ties.row])
        node, community = ties.row[hopeful], ties.col[hopeful]
        joining = ties.data[hopeful] - (pulls[node] * totals[community]).sum(1)
        movers = np.union1d(
            node[joining > staying[node] + tolerance], np.flatnonzero(staying < -tolerance)
        )

        totals, moved = np.vstack([totals, np.zeros_like(factors[movers])]), False
        for empty, i in enumerate(movers, start=members.shape[1]):
            row = slice(links.indptr[i], links.indptr[i + 1])
            options, which = np.unique(
                np.append(labels[links.indices[row]], [empty, labels[i]]), return_inverse=True
            )
            totals[labels[i]] -= factors[i]
            gains = (
                np.bincount(which[:-2], links.data[row], len(options)) - totals[options] @ pulls[i]
            )
            if gains.max() > gains[which[-1]] + tolerance:
                labels[i], moved = options[gains.argmax()], True
            totals[labels[i]] += factors[i]
        if not moved:
            return labels


def _membership(labels: NDArray) -> sparse.csr_array:
    return sparse.csr_array((np.ones(len(labels)), labels, np.arange(len(labels) + 1)))


def _without_diagonal(matrix: sparse.sparray) -> sparse.csr_array:
    return sparse.csr_array(matrix - sparse.diags_array(matrix.diagonal()))

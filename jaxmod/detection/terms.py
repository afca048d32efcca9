"""An objective of the form  Σ_(e inside) ω_e − Σ_c T_cᵀ C T_c,  as the search's own steps read it.

T_c is the sum of the factors of the nodes in community c.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse


class Terms(NamedTuple):
    """The objective on a graph whose nodes may each stand for several."""

    links: sparse.csr_array
    """The ω between each two nodes, in both orders. What is always inside is left out."""
    factors: NDArray
    """(n, L)"""
    pulls: NDArray
    """2 C times each node's factors. To join a community costs their product with its totals."""
    sizes: NDArray
    """How many of the graph's nodes each one stands for."""
    attracts: bool
    """Whether the second sum can reward joining two nodes, as it does with negative weights."""

    @staticmethod
    def of(edges: NDArray, omega: NDArray, factors: NDArray, coupling: NDArray) -> "Terms":
        n = len(factors)
        one_way = sparse.csr_array((omega, edges.T), shape=(n, n))
        links = _without_diagonal(one_way + one_way.T)
        pulls = 2 * factors @ coupling
        return Terms(links, factors, pulls, np.ones(n, np.intp), bool(coupling.min() < 0))

    def merged(self, labels: NDArray) -> "Terms":
        """The same objective on the graph whose nodes are these communities."""
        members = membership(labels)
        return self._replace(
            links=_without_diagonal(members.T @ self.links @ members),
            factors=members.T @ self.factors,
            pulls=members.T @ self.pulls,
            sizes=np.bincount(labels, self.sizes).astype(np.intp),
        )

    def value(self, labels: NDArray) -> float:
        """The objective, up to a constant."""
        members = membership(labels)
        inside = (members.T @ self.links @ members).trace()
        return float(inside - np.vdot(members.T @ self.factors, members.T @ self.pulls)) / 2


def membership(labels: NDArray) -> sparse.csr_array:
    """A row for each node, with a 1 in the column of its label."""
    return sparse.csr_array((np.ones(len(labels)), labels, np.arange(len(labels) + 1)))


def _without_diagonal(matrix: sparse.sparray) -> sparse.csr_array:
    return sparse.csr_array(matrix - sparse.diags_array(matrix.diagonal()))

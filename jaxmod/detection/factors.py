"""Mean modularity as weights on the edges and factors on the nodes, and as Leiden takes it."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from jaxmod.detection.leiden import LeidenGraph, Weights
from jaxmod.detection.refinement import refine
from jaxmod.engine.fitting import label_price
from jaxmod.engine.problems import Loaded
from jaxmod.kernels.mean.factored import Factored

# Up to so many nodes, Leiden gets every pair's own term of a signed score.
_MOST_PAIRED = 1500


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

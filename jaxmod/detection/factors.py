"""The exact objective of a search, and what Leiden is given in its place."""

import dataclasses
import functools

import numpy as np
from numpy.typing import NDArray

from jaxmod.detection.leiden import Weights
from jaxmod.detection.refinement import refined
from jaxmod.detection.terms import Terms
from jaxmod.engine.batch.fitting import label_price
from jaxmod.engine.loading.problems import Loaded
from jaxmod.kernels.mean.factored import Factored


@dataclasses.dataclass(frozen=True)
class Factors:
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

    @functools.cached_property
    def terms(self) -> Terms:
        coupling = np.kron(self.loaded.problem.null.coupling, np.diag(self.signs))
        flat = self.nodes.reshape(len(self.nodes), -1)
        return Terms.of(self.loaded.graph.edges, self.omega, flat, coupling)

    def refined(self, labels: NDArray) -> NDArray:
        """The labels after exact moves and merges."""
        return refined(self.terms, labels, label_price(self.loaded))

    def leading(self) -> Weights:
        """The objective as nearly as one factor can give it.

        Only a signed score keeps its negative weights. Their own null model then weakens the
        factor, and may cancel it.
        """
        repelling = (self.nodes * (self.signs > 0)).reshape(-1, len(self.signs))
        factor = np.abs(repelling @ np.linalg.eigh(repelling.T @ repelling)[1][:, -1])
        if not self.loaded.kind.signed:
            return Weights(np.maximum(self.omega, 0), factor.reshape(len(self.nodes), -1).T)
        along = np.square(factor @ self.nodes.reshape(repelling.shape)) @ self.signs
        factor *= np.sqrt(max(along, 0)) / (factor @ factor or 1)
        return Weights(self.omega, factor.reshape(len(self.nodes), -1).T)

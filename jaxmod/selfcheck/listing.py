"""Scores in every world of a small graph, from their definitions and with none of the kernels."""

import dataclasses
import itertools
import math

import numpy as np
from numpy.typing import NDArray

# A larger count than this has a chance below 1e-15 for the means of the cases.
_MOST_EVENTS = 24


@dataclasses.dataclass(frozen=True)
class Listing:
    edges: NDArray
    weights: NDArray
    """(worlds, m)"""
    chance: NDArray

    @staticmethod
    def of_probabilities(edges: NDArray, p: NDArray) -> "Listing":
        states = np.array(list(itertools.product((0, 1), repeat=len(p))))
        return Listing(edges, states, np.where(states, p, 1 - p).prod(1))

    @staticmethod
    def of_counts(edges: NDArray, means: NDArray) -> "Listing":
        counts = np.array(list(itertools.product(range(_MOST_EVENTS), repeat=len(means))))
        factorials = np.array([math.factorial(count) for count in range(_MOST_EVENTS)], float)
        return Listing(edges, counts, (np.exp(-means) * means**counts / factorials[counts]).prod(1))

    def mean(self, values: NDArray) -> float:
        return float(values @ self.chance)

    def std(self, values: NDArray) -> float:
        return math.sqrt(self.mean((values - self.mean(values)) ** 2))

    def chance_above_zero(self, values: NDArray) -> float:
        """A tie counts half."""
        return self.mean((1 + np.sign(values.round(12))) / 2)

    def modularity(
        self, labels: NDArray, resolution: float = 1, *, directed: bool = False
    ) -> NDArray:
        ends = labels[self.edges][..., None] == np.unique(labels)
        total = self.weights.sum(1, keepdims=True)
        share = self.weights / (total + (total == 0))
        out, into = share @ ends[:, 0], share @ ends[:, 1]
        null = out * into if directed else (out + into) ** 2 / 4
        return (share @ ends.all(1) - resolution * null).sum(1)

    def signed_modularity(self, labels: NDArray) -> NDArray:
        """The asymmetric one."""
        positive, negative = (
            dataclasses.replace(self, weights=(sign * self.weights).clip(0)) for sign in (1, -1)
        )
        share = negative.weights.sum(1) / np.abs(self.weights).sum(1)
        return positive.modularity(labels) - share * negative.modularity(labels)

    def f1(self, labels: NDArray) -> NDArray:
        """For a graph without parallel edges."""
        links = self.weights * np.not_equal(*self.edges.T)
        sizes = np.bincount(labels)
        inside = links @ np.equal(*labels[self.edges].T)
        return 2 * inside / (sizes @ (sizes - 1) / 2 + links.sum(1))

    def evidence(self, labels: NDArray, expected_edges: float) -> float:
        """The mean, for a clustering with an excess of edges inside."""
        inside = self.mean(self.modularity(labels, 0))
        null = inside - self.mean(self.modularity(labels))
        gain = inside * math.log(inside / null) + (1 - inside) * math.log((1 - inside) / (1 - null))
        sizes = np.bincount(labels).tolist()
        ways = math.factorial(len(labels)) / math.prod(map(math.factorial, [*sizes, len(sizes)]))
        cost = math.log(ways * math.comb(len(labels) - 1, len(sizes) - 1))
        return (gain - cost / expected_edges) / math.log(2)

    def conductance(self, labels: NDArray) -> float:
        """The mean, for either of two communities."""
        ends = labels[self.edges]
        volumes = [self.weights @ (ends == community).sum(1) for community in (0, 1)]
        return self.mean(self.weights @ np.not_equal(*ends.T) / np.minimum(*volumes).clip(1))

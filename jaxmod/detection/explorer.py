"""Runs of Leiden on one graph, and the rounds that build on them for as long as they gain."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from jaxmod.clustering.overlaps import largest_first
from jaxmod.detection import signed
from jaxmod.detection.core_groups import best_by_core_groups
from jaxmod.detection.factors import Factors
from jaxmod.detection.generator import seeded
from jaxmod.detection.leiden import PASSES, LeidenGraph, Weights
from jaxmod.detection.propagation import MOST_GROUPS, Propagation
from jaxmod.graph import ProbabilisticGraph
from jaxmod.progress import Advance

FINER = 3
"""A run at this multiple of the resolution lets the core groups redraw borders that are wrong."""
# Up to so many edges, passes cost little, and a run makes so many.
_SMALL_GRAPH = 20_000
_MANY_PASSES = 10
# On a large graph, one plain run and a finer one stand for so many `runs`.
_RUNS_PER_SET = 4
# For each of the `runs`, a round of core groups may pass over one in so many of the graph's edges.
_EDGES_PER_BUDGET = 16
# The gains, as shares of the edges' total weight, that call for another pass and another round.
_WORTH_A_PASS = 1e-4
_WORTH_A_ROUND = 3e-4
# With less than this share of the weight between communities, Leiden has missed no weak groups.
_VAGUE_SHARE = 0.2
# Weak groups leave Leiden with a few dozen communities of some size. More would share beliefs.
_MOST_BELIEVED = 2 * MOST_GROUPS


class Explorer:
    def __init__(
        self,
        graph: ProbabilisticGraph,
        seed: int,
        runs: int,
        advance: Advance,
        starts: Sequence[NDArray],
    ) -> None:
        self.network = LeidenGraph.of(graph)
        self._rng = np.random.default_rng(seed)
        self.runs = runs
        self.is_large = graph.num_edges > _SMALL_GRAPH
        self.whole_runs = -(-runs // _RUNS_PER_SET) if self.is_large else runs
        self._seed = seed
        self._advance = advance
        self._starts = starts

    def run(self, objectives: Sequence[Weights]) -> list[NDArray]:
        """The labels from one run on each objective."""
        return self._run(objectives, PASSES if self.is_large else _MANY_PASSES)

    def probe(self, objective: Weights) -> NDArray:
        """The labels from one short run."""
        return self._run([objective], 1 if self.is_large else PASSES)[0]

    def improve(self, objective: Weights, found: Sequence[NDArray]) -> NDArray:
        """Labels that score at least as high as any that were `found`, and as any start.

        Their core groups come first. If the communities are vague, and the core groups gain on the
        first run, rounds follow until one no longer gains.
        """
        with seeded(self._seed):
            before = self._value(objective, found[0])
            continued = [self.network.leiden(objective, PASSES, s) for s in self._starts[:1]]
            best = self._combined(objective, [*self._starts, *continued, *found])
            while self._are_vague(objective, best):
                if (value := self._value(objective, best)) <= before + _WORTH_A_ROUND:
                    break
                before = value
                best = self._combined(objective, [best, *self._believed(objective, best)])
            return best

    def with_signs(self, exact: Factors, plain: Sequence[NDArray]) -> NDArray:
        """Labels for a signed score, which builds on the `plain` runs on the positive edges."""
        self.network, objective = signed.for_leiden(exact)
        found = self.run([objective] * self.runs)
        best = self.improve(objective, [*found, *plain])
        with seeded(self._seed):
            return signed.beyond_leiden(exact, [best, *found, plain[0]], self._rng)

    def _run(self, objectives: Sequence[Weights], passes: int) -> list[NDArray]:
        found = []
        with seeded(self._seed):
            for objective in objectives:
                found.append(self.network.leiden(objective, passes))
                self._advance(1)
        return found

    def _value(self, objective: Weights, labels: NDArray) -> float:
        return self.network.value(objective, labels) / (np.abs(objective.edges).sum() or 1)

    def _are_vague(self, objective: Weights, labels: NDArray) -> bool:
        """Whether much of the weight is between communities, or is negative inside them."""
        is_inside = np.equal(*labels[self.network.edges.T])
        is_at_odds = is_inside != (objective.edges > 0)
        sizes = np.abs(objective.edges)
        return sizes @ is_at_odds > _VAGUE_SHARE * sizes.sum()

    def _combined(self, objective: Weights, found: Sequence[NDArray]) -> NDArray:
        """The best labels from their core groups, after passes over the nodes themselves."""
        budget = self.runs * max(len(self.network.edges) // _EDGES_PER_BUDGET, 2 * _SMALL_GRAPH)
        best = max(found, key=lambda labels: self._value(objective, labels))
        if self._are_vague(objective, best):
            found = [*found, self._divided(objective, best)]
        best = best_by_core_groups(self.network, objective, found, 2 * self.runs, budget)
        return self._settled(objective, best)

    def _settled(self, objective: Weights, labels: NDArray) -> NDArray:
        """The labels after as many passes as gain."""
        value = self._value(objective, labels)
        while True:
            before = value
            labels = self.network.leiden(objective, 1, labels)
            value = self._value(objective, labels)
            self._advance(1)
            if value <= before + _WORTH_A_PASS:
                return labels

    def _divided(self, objective: Weights, labels: NDArray) -> NDArray:
        """The parts of each community, taken as a graph of its own.

        Leiden seldom parts two groups that it has merged, but the core groups of these can.
        """
        return self.network.leiden(self.network.within(objective, labels), 1)

    def _believed(self, objective: Weights, best: NDArray) -> list[NDArray]:
        """Where beliefs lead from the best labels, unless those have too many communities."""
        ranks = largest_first(best)
        volumes = np.bincount(ranks[self.network.edges.ravel()])
        count = round(volumes.sum() ** 2 / np.square(volumes, dtype=float).sum())
        if count > _MOST_BELIEVED:
            return []
        # The largest communities give a random half of their nodes to the spare groups.
        groups = min(2 * count, MOST_GROUPS)
        is_moved = (ranks < groups - count) & (self._rng.random(len(ranks)) < 0.5)
        start = (ranks + count * is_moved) % groups
        believed = Propagation(self.network.terms(objective), self._rng).labels(groups, start)
        return [self._settled(objective, believed)]

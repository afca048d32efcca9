"""Finding the resolution for a score that fits its own, as evidence does.

Near a clustering, such a score is modularity at the resolution that the clustering implies, less
the cost of the labels. Everything here takes the edges' numbers as plain weights.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from jaxmod.detection.leiden import LeidenGraph, Weights
from jaxmod.detection.refinement import refined
from jaxmod.detection.terms import Terms
from jaxmod.engine.batch.fitting import label_price
from jaxmod.engine.batch.observed import World
from jaxmod.engine.loading.problems import Loaded
from jaxmod.kernels.models.evidence import Summary, cost_of, saving
from jaxmod.kernels.models.objectives import Coefficients

# The climb doubles or halves the resolution at most so often.
_MOST_STEPS = 6
# In a dense group, a pair has on average at least this share of a typical edge's weight.
_DENSITY = 0.3
# A community may be gathered with others if it has at most this share of the heaviest's weight.
_LIGHT_SHARE = 0.5
# Moves go on, with the rates fitted anew, until a round gains less than this, or than is lacking
# to pay for the labels.
_MOST_ROUNDS = 8
_SETTLED = 2e-3


class Rung(NamedTuple):
    score: float
    own: Coefficients
    labels: NDArray

    @property
    def resolution(self) -> float:
        return self.own.resolution if self.own.inside else 1.0


class Ladder:
    """Clusterings of one graph, or of one world, at different resolutions."""

    def __init__(self, loaded: Loaded, network: LeidenGraph, weights: NDArray) -> None:
        self._loaded = loaded
        self._edges = network.edges
        self._world = World(network.edges, weights, network.num_nodes, loaded.problem.null)
        self.modularity = network.modularity(weights, 1)

    def rung(self, labels: NDArray) -> Rung:
        assert self._loaded.score.coefficients is not None
        cost = cost_of(labels) / self._loaded.graph.expected_edges
        summary = Summary(*self._world.terms(labels), cost)
        own = Coefficients(*self._loaded.score.coefficients(summary))
        return Rung(float(summary.mean(own)), own, labels)

    def gathered(self, labels: NDArray) -> Rung:
        """The rung of these labels, with their lightest communities as one if that is better.

        Leiden leaves each isolated node and each small component alone. Their labels can cost more
        than all the other communities save.
        """
        assert self._loaded.score.coefficients is not None
        volumes = np.bincount(labels, sum(self.modularity.nodes))
        ranks = np.argsort(np.argsort(volumes, kind="stable"))[labels]
        summary = self._with_first_as_one(ranks)
        scores = summary.mean(self._loaded.score.coefficients(summary))
        # Without a limit, one community would beat all that do not pay for their labels yet.
        light = max(1, np.count_nonzero(volumes <= _LIGHT_SHARE * volumes.max()))
        last = int(scores[:light].argmax())
        return self.rung((ranks - last).clip(0) if last else labels)

    def _with_first_as_one(self, labels: NDArray) -> Summary:
        """For each label, the summary of the clustering that joins all labels up to that one."""
        null = self._loaded.problem.null
        sizes = np.bincount(labels)
        first, second = labels[self._edges.T]
        joined_at = np.where(first == second, 0, np.maximum(first, second))
        inside = np.bincount(joined_at, self.modularity.edges, len(sizes)).cumsum()
        totals = np.array([np.bincount(labels, each) for each in self.modularity.nodes])
        own = null.form(totals)
        expected = null.form(totals.cumsum(1)) + own.sum() - own.cumsum()
        members = sizes.cumsum() - sizes
        left = len(sizes) - np.arange(len(sizes))
        saved = saving(len(labels), sizes, members, left) - saving(len(labels), sizes, 0, left)
        costs = cost_of(labels) - saved.cumsum()
        return Summary(inside, expected, costs / self._loaded.graph.expected_edges)

    def climb(self, run: Callable[[Weights], NDArray], members: NDArray) -> list[Rung]:
        """Runs of Leiden up to the peak of the score, with the most promising first.

        The last is the plain run at resolution 1. `members` are the nodes' weights under CPM.
        """
        plain = run(self.modularity)
        rungs = {0: self.gathered(plain)}
        wanted = [round(math.log2(rungs[0].resolution))]
        for _ in range(_MOST_STEPS):
            peak = max(rungs, key=lambda step: (bool(rungs[step].own.inside), rungs[step].score))
            wanted += [peak + 1, peak - 1]
            if (step := next((each for each in wanted if each not in rungs), None)) is None:
                break
            rungs[step] = self.gathered(run(self.modularity.finer(2.0**step)))
            wanted = []
        # Where degrees say little, as in record linkage, only CPM finds the dense groups.
        shares = self.modularity.edges
        dense = self.gathered(run(Weights(shares, np.sqrt(_DENSITY * shares @ shares) * members)))
        paying = [each for each in (*rungs.values(), dense) if each.score > 0]
        # The plain run may begin a clustering that pays for its labels, even if none does yet.
        return [*sorted(paying, key=lambda each: -each.score), rungs[0], self.rung(plain)]

    def polished(self, rung: Rung) -> Rung:
        """The rung after moves and merges that count the cost of the labels."""
        shares, strengths = self.modularity
        price = label_price(self._loaded)
        coupling = np.array(self._loaded.problem.null.coupling)
        for _ in range(_MOST_ROUNDS):
            alpha, beta, _ = rung.own
            before = rung.score
            terms = Terms.of(self._edges, alpha * shares, strengths.T, beta * coupling)
            rung = self.rung(refined(terms, rung.labels, price))
            if rung.score < before + max(_SETTLED, -rung.score):
                break
        return rung

"""Each clustering's chance of scoring highest, by the cheapest route that is accurate enough."""

import dataclasses
import functools
from collections.abc import Iterable
from typing import Literal, NamedTuple, get_args

import numpy as np
from jax import Array
from numpy.typing import NDArray

from jaxmod.engine import routes, worlds
from jaxmod.engine.batches import Batch
from jaxmod.engine.linear import MOST_SLOPES, LinearLaw
from jaxmod.engine.objectives import pair_counts
from jaxmod.engine.problems import Loaded
from jaxmod.engine.worlds import Sampling
from jaxmod.kernels.models.objectives import Coefficients, Totals
from jaxmod.kernels.spread.tails import LinearPart
from jaxmod.law import EQUAL_MEANS, TIE_TOLERANCE, Basis, sampling_error

GAP_TOLERANCE = 5e-7
"""The relative error allowed in a gap's deviation. It may spare a sum over cells."""
# A clustering is left out if it would win fewer worlds than this, on average, of all.
_HOPELESS_WINS = 0.01
# No gap of fewer deviations can be proven hopeless, so none is tried.
_HOPELESS_GAP = 3
# On a large graph, the linear parts of so many gaps stand for those of all that are further off.
_NEAREST = 8

ContestRoute = Literal["proven", "sampled", "cells", "mixed", "normal"]
"""Where draws of the probabilities take different ones, the last of them is named."""


class Chances(NamedTuple):
    shares: NDArray
    """For each distinct clustering, that of one of its copies."""
    route: ContestRoute
    bias: float
    """How far the route's own law may be from the true one, in any share."""
    basis: Basis

    def error_bound(self, num_samples: int) -> float:
        return min(1.0, self.bias + (self.route != "proven") * sampling_error(num_samples))


@dataclasses.dataclass(frozen=True)
class Contest:
    """Distinct clusterings behind their leader, and how many worlds decide among them in all."""

    batch: Batch
    copies: NDArray
    num_samples: int
    only_worlds: bool

    def over_draws(
        self, graphs: Iterable[Loaded], gaps: NDArray, seed: int, progress: bool
    ) -> Chances:
        """Each draw of the probabilities gets an equal share of the worlds, rounded up."""
        share, each = -(-self.num_samples // len(gaps)), []
        for d, graph in enumerate(graphs):
            sampling = Sampling(range(d * share, (d + 1) * share), seed, progress)
            each.append(self._chances(graph, gaps[d], sampling))
        shares, names, biases, bases = zip(*each, strict=True)
        roughest = max(names, key=get_args(ContestRoute).index)
        weakest = max(bases, key=get_args(Basis).index)
        return Chances(np.mean(shares, 0), roughest, float(np.mean(biases)), weakest)

    def _chances(self, loaded: Loaded, gaps: NDArray, sampling: Sampling) -> Chances:
        """For one draw of the probabilities, from the gaps' means and deviations (B, 2)."""
        field = _Field(loaded, self.batch, gaps, _HOPELESS_WINS / self.num_samples)
        is_large = not self.only_worlds and not routes.are_cheap(loaded, self.num_samples, 1)
        hopeful, is_proven = field.contenders(presume=is_large)
        basis: Basis = "proven" if is_proven else "presumed"
        shares = np.zeros(len(gaps))
        left_out = (len(gaps) - len(hopeful)) * field.negligible
        if len(hopeful) <= 1:
            shares[hopeful] = 1 / self.copies[hopeful]
            return Chances(shares, "proven" if is_proven else "normal", left_out, basis)
        blocks, route, bias = self._scores(field, hopeful, sampling)
        for values in blocks:
            shares[hopeful] += wins(values, self.copies[hopeful], TIE_TOLERANCE * loaded.magnitude)
        if is_proven and (bias or route in ("normal", "mixed")):
            basis = "estimated"
        return Chances(shares / len(sampling.worlds), route, bias + left_out, basis)

    def _scores(
        self, field: "_Field", hopeful: list[int], sampling: Sampling
    ) -> tuple[Iterable[NDArray], ContestRoute, float]:
        """Blocks (worlds, contenders) of scores, up to a term that they share in each world."""
        loaded, rows = field.loaded, [self.batch.rows[i] for i in hopeful]
        if not self.only_worlds and not routes.are_cheap(loaded, self.num_samples, len(rows)):
            law = field.linear_law(hopeful)
            if law and (linear := law.scores(sampling, routes.MAX_NORMAL_ERROR)):
                return linear.blocks, linear.route, linear.error
            if by_cells := routes.scores_by_cells(loaded, rows, sampling):
                return by_cells.blocks, "cells", by_cells.bias
        return worlds.batch_modularities(loaded, rows, sampling), "sampled", 0.0


@dataclasses.dataclass(frozen=True)
class _Field:
    """The gaps of a batch in one draw. It keeps the slopes that it finds."""

    loaded: Loaded
    batch: Batch
    gaps: NDArray
    negligible: float
    slopes: dict[tuple[Loaded, int], Array] = dataclasses.field(default_factory=dict)
    """By the graph that they were found on and the position of their row."""

    def contenders(self, *, presume: bool) -> tuple[list[int], bool]:
        """Those that may reach the leader, and whether it is proven that the others will not.

        To `presume` is to take far gaps for as linear as the worst of the nearest, and to give them
        the largest step that an edge can make in them.
        """
        (gap, std), least = self.gaps.T, EQUAL_MEANS * self.loaded.magnitude
        far = np.flatnonzero(gap > np.maximum(_HOPELESS_GAP * std, least))
        far = far[np.argsort(std[far] / gap[far])[::-1]].tolist()
        parts, presumed = self._linear_parts(far[:_NEAREST] if presume else far), []
        if others := far[len(parts) :]:
            share = min(part.variance / (std[i] ** 2 or 1) for i, part in parts.items())
            ahead = self._largest_step(self.batch.leader or 0)
            steps = {i: ahead + self._largest_step(i) for i in others}
            alike = {i: LinearPart(share * std[i] ** 2, np.nan, steps[i]) for i in others}
            presumed = [i for i in others if self._is_hopeless(i, alike[i])]
            parts |= self._linear_parts(set(others) - set(presumed))
        hopeless = {i for i, part in parts.items() if self._is_hopeless(i, part)}
        return sorted(set(range(len(gap))) - hopeless - set(presumed)), not presumed

    def linear_law(self, hopeful: list[int]) -> LinearLaw | None:
        graph, rows = self.batch.shared_graph(self.loaded, hopeful)
        if len(rows) * len(graph.problem.p) > MOST_SLOPES:
            return None
        leader, known = rows[hopeful.index(self.batch.leader or 0)], self.slopes
        unknown = [row for i, row in zip(hopeful, rows, strict=True) if (graph, i) not in known]
        fresh = routes.each_slopes(graph, unknown, leader)
        slopes = [known[graph, i] if (graph, i) in known else next(fresh).values for i in hopeful]
        known.clear()
        return LinearLaw(graph, slopes, self.gaps[hopeful] * [1, 1 + GAP_TOLERANCE])

    def _linear_parts(self, which: Iterable[int]) -> dict[int, LinearPart]:
        parts = {}
        for positions, graph, rows, leader in self.batch.restricted_to(which).views(self.loaded):
            for i, slopes in zip(positions, routes.each_slopes(graph, rows, leader), strict=True):
                parts[i] = slopes.linear_part
                has_room = len(self.slopes) * len(slopes.values) < MOST_SLOPES
                if has_room and not self._is_hopeless(i, parts[i]):
                    self.slopes[graph, i] = slopes.values
        return parts

    def _largest_step(self, i: int) -> float:
        """About the most that one step of one edge can move a clustering's score."""
        loaded, row = self.loaded, self.batch.rows[i]
        score, resolution = loaded.score, float(loaded.problem.resolution)
        if not score.by_pairs:
            own = row.coefficients or Coefficients()
            # Its degrees change the null term by up to twice as much as it changes the inside.
            slope = abs(own.inside) + 2 * resolution * abs(own.null)
            return slope * loaded.largest_step / self._expected_edges
        pairs = pair_counts(loaded, np.asarray(row.values)).sum()
        worlds = Totals(np.arange(2), self._expected_edges, pairs)
        return float(np.ptp(score.in_world(worlds, resolution)))

    @functools.cached_property
    def _expected_edges(self) -> float:
        """In this draw, and in the unit of the problem."""
        return max(float(np.asarray(self.loaded.moments())[0].sum()), np.finfo(float).tiny)

    def _is_hopeless(self, i: int, part: LinearPart) -> bool:
        gap, std = self.gaps[i]
        return part.chance_of_falling(gap, (std * (1 + GAP_TOLERANCE)) ** 2) < self.negligible


def wins(scores: NDArray, copies: NDArray, tolerance: float) -> NDArray:
    """In the worlds (worlds, B), for one copy of each clustering. Ties are split."""
    best = scores >= scores.max(1, keepdims=True, initial=-np.inf) - tolerance
    return (best / (best * copies).sum(1, keepdims=True)).sum(0)

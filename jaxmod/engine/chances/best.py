"""Each clustering's chance of scoring highest. Those that are far behind are ruled out first."""

import dataclasses
import functools
from collections.abc import Iterable
from typing import Literal, NamedTuple, cast, get_args

import numpy as np
from numpy.typing import NDArray

from jaxmod.engine.chances.gaps import Gaps
from jaxmod.engine.chances.ladder import Request, sample
from jaxmod.engine.chances.sampling import Sampling
from jaxmod.engine.loading.pairs import pair_counts
from jaxmod.kernels.models.objectives import Coefficients, Totals
from jaxmod.kernels.spread.tails import LinearPart
from jaxmod.law import EQUAL_MEANS, TIE_TOLERANCE, Basis, sampling_error

# A clustering is left out if it would win fewer worlds than this, on average, of all.
_HOPELESS_WINS = 0.01
# No gap of fewer deviations can be proven hopeless, so none is tried.
_HOPELESS_GAP = 3
# On a large graph, the linear parts of so many gaps stand for those of all that are further off.
_NEAREST = 8

ContestRoute = Literal["draws", "proven", "sampled", "cells", "mixed", "normal"]
"""Where the parts of a mixture take different routes, the last of them is named."""


class Chances(NamedTuple):
    shares: NDArray
    """For each distinct clustering, the chance of one of its copies."""
    route: ContestRoute
    error_bound: float
    """How far any share can be off."""
    basis: Basis


def chances_of(parts: Iterable[Gaps], num_parts: int, copies: NDArray, request: Request) -> Chances:
    """The chances of distinct clusterings with so many copies, from their gaps in each part."""
    each = [
        _in_part(gaps, copies, request, request.sampling(number, num_parts))
        for number, gaps in enumerate(parts)
    ]
    shares, routes, biases, bases = zip(*each, strict=True)
    roughest = max(routes, key=get_args(ContestRoute).index)
    weakest = max(bases, key=get_args(Basis).index)
    error = float(np.mean(biases)) + (roughest != "proven") * sampling_error(request.num_samples)
    return Chances(np.mean(shares, 0), roughest, min(1.0, error), weakest)


def wins(scores: NDArray, copies: NDArray, tolerance: float) -> NDArray:
    """How many of the worlds (worlds, B) one copy of each clustering wins. Ties are split."""
    best = scores >= scores.max(1, keepdims=True, initial=-np.inf) - tolerance
    return (best / (best * copies).sum(1, keepdims=True)).sum(0)


def _in_part(gaps: Gaps, copies: NDArray, request: Request, sampling: Sampling) -> Chances:
    """The chances in one part. Their bound still lacks the error of sampling."""
    field = _Field(gaps, negligible=_HOPELESS_WINS / request.num_samples)
    hopeful, is_proven = field.contenders(presume=not request.takes_every_edge(gaps.loaded, 1))
    basis: Basis = "proven" if is_proven else "presumed"
    shares = np.zeros(len(copies))
    left_out = (len(copies) - len(hopeful)) * field.negligible
    if len(hopeful) <= 1:
        shares[hopeful] = 1 / copies[hopeful]
        return Chances(shares, "proven" if is_proven else "normal", left_out, basis)
    blocks, route, bias = sample(gaps, hopeful, request, sampling, is_whole_law=False)
    for values in blocks:
        shares[hopeful] += wins(values, copies[hopeful], TIE_TOLERANCE * gaps.loaded.magnitude)
    if is_proven and (bias or route in ("normal", "mixed")):
        basis = "estimated"
    return Chances(shares / len(sampling.worlds), cast(ContestRoute, route), bias + left_out, basis)


@dataclasses.dataclass(frozen=True)
class _Field:
    """The clusterings behind a leader, and the chance below which one is hopeless."""

    gaps: Gaps
    negligible: float

    def contenders(self, *, presume: bool) -> tuple[list[int], bool]:
        """The positions that may reach the leader, and whether it is proven that no other will.

        To `presume` is to take far gaps for as linear as the worst of the nearest, and to give them
        the largest step that an edge can make in them.
        """
        gap, std = self.gaps.moments().T
        least = EQUAL_MEANS * self.gaps.loaded.magnitude
        far = np.flatnonzero(gap > np.maximum(_HOPELESS_GAP * std, least))
        far = far[np.argsort(std[far] / gap[far])[::-1]].tolist()
        parts = self._linear_parts(far[:_NEAREST] if presume else far)
        presumed = []
        if others := far[len(parts) :]:
            share = min(part.variance / (std[i] ** 2 or 1) for i, part in parts.items())
            ahead = self._largest_step(self.gaps.batch.leader or 0)
            steps = {i: ahead + self._largest_step(i) for i in others}
            alike = {i: LinearPart(share * std[i] ** 2, np.nan, steps[i]) for i in others}
            presumed = [i for i in others if self._is_hopeless(i, alike[i])]
            parts |= self._linear_parts(set(others) - set(presumed))
        hopeless = {i for i, part in parts.items() if self._is_hopeless(i, part)}
        return sorted(set(range(len(gap))) - hopeless - set(presumed)), not presumed

    def _linear_parts(self, which: Iterable[int]) -> dict[int, LinearPart]:
        return self.gaps.linear_parts(which, keeps=lambda i, part: not self._is_hopeless(i, part))

    def _largest_step(self, i: int) -> float:
        """About the most that one step of one edge can move a clustering's score."""
        loaded = self.gaps.loaded
        row = self.gaps.batch.rows[i]
        resolution = float(loaded.problem.resolution)
        if not loaded.score.by_pairs:
            own = row.coefficients or Coefficients()
            # Its degrees change the null term by up to twice as much as it changes the inside.
            slope = abs(own.inside) + 2 * resolution * abs(own.null)
            return slope * loaded.largest_step / self._expected_edges
        pairs = pair_counts(loaded, np.asarray(row.values)).sum()
        worlds = Totals(np.arange(2), self._expected_edges, pairs)
        return float(np.ptp(loaded.score.in_world(worlds, resolution)))

    @functools.cached_property
    def _expected_edges(self) -> float:
        """The expected edges of this part, in the unit of the problem."""
        return max(float(np.asarray(self.gaps.loaded.moments())[0].sum()), np.finfo(float).tiny)

    def _is_hopeless(self, i: int, part: LinearPart) -> bool:
        gap, std = self.gaps.bounded[i]
        return part.chance_of_falling(gap, std**2) < self.negligible

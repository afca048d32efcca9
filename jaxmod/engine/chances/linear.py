"""Scores from their linear parts: the few edges that matter are drawn, and the rest is normal.

A world is *in doubt* as far as the error in the difference of its two highest scores could reach
across it, or a rare edge could lift any other score to the top. The share of such worlds estimates
the route's error.
"""

import dataclasses
import functools
import itertools
from collections.abc import Callable, Iterator, Sequence
from typing import cast

import numpy as np
from jax import Array
from numpy.typing import NDArray

from jaxmod.engine.chances.sampling import Sample, Sampling, seed_key
from jaxmod.engine.loading.labels import round_up
from jaxmod.engine.loading.problems import Loaded
from jaxmod.engine.runtime.workers import run_each
from jaxmod.engine.thresholds import thresholds
from jaxmod.graph.buffers import padded, size_bucket
from jaxmod.kernels.models.edge_law import WeightedLaw
from jaxmod.kernels.spread import tails
from jaxmod.kernels.worlds import weighted

# A trial samples the edges with this share of the largest slope left, in the pairs most in doubt.
_LARGE_SLOPE = 1 / 3
# It is judged by so many worlds.
_PILOT_WORLDS = 512
# Drawing more edges than this, or than this share of all, is no faster than drawing cells.
_MOST_DRAWN = 2**15
_MOST_SHARE = 1 / 4
_WORLDS_AT_ONCE = 2**11
_NUMBERS_AT_ONCE = 2**19
_WORLDS_ON_A_DEVICE = 2**8
_JUDGED_BLOCKS = 64
# Beyond so many deviations from its mean, a sum gets by a few large terms, or hardly at all.
_REACH = 3
# A pair's moments are differences of larger ones. Below this share of those, they are round-off.
_DISTINCT_SLOPES = 1e-9
_CHECKED_QUANTILES = 64


@dataclasses.dataclass(frozen=True)
class LinearLaw:
    """The joint law of J scores.

    The slopes are those of each one's gap to some leader, which is among them.
    """

    loaded: Loaded
    slopes: Sequence[Array]
    gaps: NDArray
    """The gaps' means, and bounds on their deviations: (J, 2)."""
    is_whole_law: bool = False
    """Whether the error is that of the CDF of the one difference, and not only of who wins."""

    def sample(self, sampling: Sampling) -> Sample | None:
        """A sample of the scores, or None if a small enough error would take too many edges to
        reach.
        """
        most_error = thresholds().most_route_error
        drawn = np.zeros(len(self.slopes[0]), bool)
        rest = self._all_normal
        pilot = sampling._replace(worlds=range(_PILOT_WORLDS))
        for _ in range(thresholds().linear_trials):
            by_pair = self._doubt(np.vstack([*self._draw(drawn, rest, pilot)]), rest)
            if by_pair.sum(0).max() <= most_error * 3 / 4:
                blocks = self._draw(drawn, rest, sampling)
                first = np.vstack([*itertools.islice(blocks, _JUDGED_BLOCKS)])
                error = float(self._doubt(first, rest).sum(0).max())
                blocks = itertools.chain([first], blocks)
                return Sample(blocks, "mixed" if drawn.any() else "normal", error)
            drawn = self._with_largest_slopes(drawn, by_pair, most_error / 2)
            count = len(self.loaded.edges_in(drawn)[0])
            if not 0 < count <= min(_MOST_DRAWN, _MOST_SHARE * self.loaded.graph.num_edges):
                break
            rest = self._of_pairs(self.loaded.placement.whole(self._moments * ~drawn))
        return None

    @functools.cached_property
    def _moments(self) -> NDArray:
        return np.asarray(self.loaded.moments())

    @functools.cached_property
    def _all_normal(self) -> NDArray:
        return self._of_pairs(self.loaded.moments())

    def _of_pairs(self, moments: Array) -> NDArray:
        """`tails.pairwise_moments`: (3, J, J)."""
        count = len(self.slopes)
        slopes = [*self.slopes] + [self.slopes[0]] * (round_up(count) - count)
        found = tails.pairwise_moments(slopes, moments, self.loaded.problem.layout)
        return np.asarray(found)[:, :count, :count]

    def _draw(self, drawn: NDArray, rest: NDArray, sampling: Sampling) -> Iterator[NDArray]:
        variances, axes = np.linalg.eigh(rest[0])
        # The symmetric root, since the signs of the axes depend on the machine.
        root = axes * np.sqrt(variances.clip(0)) @ axes.T
        problem = self.loaded.problem
        p = np.zeros(0)
        slopes = np.zeros((0, len(root)))
        mean = self.gaps[:, 0]
        if drawn.any():
            p, cell = self.loaded.edges_in(drawn)
            slopes = np.column_stack([np.asarray(each)[cell] for each in self.slopes])
            mean = mean - problem.law.moments(p)[0] @ slopes
        size = min(_WORLDS_AT_ONCE, _NUMBERS_AT_ONCE // max(len(p), 1))
        on_device = None
        if len(p) and problem.layout.batch_scatters and not problem.is_binary:
            size = _WORLDS_ON_A_DEVICE
            on_device = self._device_sampler(p, slopes, sampling.seed)

        def block(start: int) -> NDArray:
            rng = np.random.default_rng([sampling.seed, start])
            count = min(size, sampling.worlds.stop - start)
            gaps = mean + rng.standard_normal((count, len(root))) @ root
            if on_device:
                return -gaps - on_device(start)[:count]
            if problem.is_binary or not len(p):
                edges = rng.random((count, len(p)), np.float32) < p.astype(np.float32)
            else:
                edges = cast(WeightedLaw, problem.law).draw(rng, p, count).T
            return -gaps - edges.astype(np.float64, copy=False) @ slopes

        starts = sampling.worlds[::size]
        return run_each(self.loaded.placement, block, starts, is_heavy=not on_device)

    def _device_sampler(self, p: NDArray, slopes: NDArray, seed: int) -> Callable[[int], NDArray]:
        """From a block's first world, what these counts or weights add to each gap there."""
        placement = self.loaded.placement
        law = self.loaded.problem.law
        rows = size_bucket(len(p))
        placed_p, placed_slopes = (
            placement.whole(padded(each, rows, float)) for each in (p, slopes)
        )
        key = seed_key(seed, placement)

        def sums(start: int) -> NDArray:
            worlds = weighted.drawn(key, np.uint32(start), placed_p, law, _WORLDS_ON_A_DEVICE)
            return np.asarray(weighted.linear_parts(worlds, placed_slopes))

        return sums

    def _doubt(self, values: NDArray, rest: NDArray) -> NDArray:
        """The share of worlds that are in doubt between each two rows: (J, J)."""
        if self.is_whole_law:
            difference = values[:, 0] - values[:, 1]
            steps = np.append(np.quantile(difference, np.linspace(0, 1, _CHECKED_QUANTILES)), 0)
            most = self._in_doubt(difference - steps[:, None], (0, 1), rest).mean(1).max()
            return most * (1 - np.eye(2))
        found = np.zeros_like(rest[0])
        for block in np.array_split(values, 1 + values.size // _NUMBERS_AT_ONCE):
            worlds = np.arange(len(block))
            second, winner = np.argpartition(block, -2)[:, -2:].T
            margins = block[worlds, winner, None] - block
            doubt = _by_a_jump(margins, rest[1][winner], rest[2][winner])
            doubt[worlds, second] = self._in_doubt(margins[worlds, second], (second, winner), rest)
            doubt[worlds, winner] = 0
            found += np.equal.outer(np.arange(len(found)), winner) @ doubt / len(values)
        return found + found.T

    def _in_doubt(self, margin: NDArray, pair: tuple, rest: NDArray) -> NDArray:
        """Berry and Esseen's bound on the normal part, and Cantelli's on what is not linear.

        That is known only for the gaps. Its largest share there is taken for every pair.
        """
        linear = self._all_normal[0].diagonal()
        exact = self.gaps[:, 1] ** 2
        variance = rest[1][pair]
        cubes = rest[2][pair]
        whole = self._all_normal[1][pair]
        with np.errstate(all="ignore"):
            beyond = whole * np.abs(exact / linear - 1)[linear + exact > 0].max(initial=0)
            from_normal = self.loaded.problem.law.BERRY_ESSEEN * cubes / variance**1.5
            is_near = margin**2 < _REACH**2 * variance
            doubt = np.where(is_near, from_normal, _by_a_jump(margin, variance, cubes))
            doubt = doubt + beyond / (beyond + margin**2)
        return np.fmin(np.where(whole > _DISTINCT_SLOPES * linear.max(), doubt, 1), 1)

    def _with_largest_slopes(self, drawn: NDArray, by_pair: NDArray, allowed: float) -> NDArray:
        """The edges to sample, with the steepest added for the pairs most in doubt.

        They are added until no row has more doubt left than is `allowed`.
        """
        is_open = (self._moments[1] > 0) & ~drawn
        by_pair = by_pair.copy()
        drawn = drawn.copy()
        while (by_row := by_pair.sum(0)).max() > allowed:
            i, j = by_row.argmax(), by_pair[by_row.argmax()].argmax()
            sizes = np.abs(np.asarray(self.slopes[i]) - np.asarray(self.slopes[j])) * is_open
            drawn |= sizes > _LARGE_SLOPE * sizes.max()
            by_pair[i, j] = by_pair[j, i] = 0
        return drawn


def _by_a_jump(margin: NDArray, variance: NDArray, cubes: NDArray) -> NDArray:
    """The chance that one edge carries a sum across a margin, by Markov's inequality for each edge.

    An edge of 2% is a jump of seven of its deviations, which no normal law would ever make. Where
    the steps are small, fourth powers give less than cubes. Their sum is at most about twice the
    square of the cubes over the variance.
    """
    squared = np.maximum(margin**2, _REACH**2 * variance)
    with np.errstate(all="ignore"):
        by_cubes = cubes / (squared * np.sqrt(squared))
        by_fourth_powers = 2 * cubes**2 / (variance * squared**2)
    return np.fmin(np.fmin(by_cubes, by_fourth_powers), 1)

"""The distribution of a score, as the questions that ask for one return it."""

from __future__ import annotations

import dataclasses
import math
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from jaxmod.docstrings import documented
from jaxmod.errors import InputError, check_number, show

# Values closer than this, times the size of a score's terms, differ only by round-off.
TIE_TOLERANCE = 4 * float(np.finfo(np.float64).eps)
# Means closer than this, times the same, cannot be told apart from round-off.
EQUAL_MEANS = 1e-13

Route = Literal["exact", "normal", "mixed", "cells", "sampled", "draws"]
Basis = Literal["proven", "estimated", "presumed"]
"""What an error bound rests on, from the firmest to the weakest."""

# An outcome seen in none of N worlds has a probability below about this over N, 95 times in 100.
RULE_OF_THREE = 3


def sampling_error(num_samples: int) -> float:
    """A sample's CDF is everywhere within this of the truth, 95 times in 100.

    This is the inequality of Dvoretzky, Kiefer and Wolfowitz.
    """
    return min(1.0, math.sqrt(math.log(2 / 0.05) / (2 * num_samples)))


@dataclasses.dataclass(frozen=True, eq=False)
class Distribution:
    """The distribution of a score. It is exact, sampled, or made of the quantiles of a normal law.

    Attributes:
        values: The values that occur, in ascending order.
        probabilities: The probability of each value, or its share of the sample.
        num_samples: The number of worlds drawn, or of quantiles. It is None for an exact
            distribution.
        method: `"exact"`, `"normal"` or `"sampled"`. It is `"mixed"` if only the edges that matter
            most were sampled, and `"cells"` if the totals between groups of nodes were. It is
            `"draws"` over a graph's own draws, all of which are used.
        error_bound: How far `cdf` can be from the truth. For a sample it holds with 95% confidence.
            For draws, the truth is the law that they were sampled from.
    """

    values: NDArray[np.float64]
    probabilities: NDArray[np.float64]
    num_samples: int | None
    method: Route = "sampled"
    error_bound: float = math.nan

    def __post_init__(self) -> None:
        if self.num_samples is None:
            vars(self).update(method="exact", error_bound=0.0)
        elif math.isnan(self.error_bound):
            vars(self).update(error_bound=sampling_error(self.num_samples))

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self.__post_init__()  # An older pickle lacks the last two fields.

    @property
    def exact(self) -> bool:
        """Whether the distribution is exact, over all possible worlds or over the given ones."""
        return self.num_samples is None or self.method == "draws"

    @property
    def error_basis(self) -> Basis:
        """`"proven"`, or `"estimated"` if a part of `error_bound` is an estimate."""
        is_estimated = self.method == "mixed" or (self.method == "cells" and bias_of(self) > 0)
        return "estimated" if is_estimated else "proven"

    @property
    def mean(self) -> float:
        """The mean of these values. For a sample, `expected_score` has the exact one."""
        return float((self.values * self.probabilities).sum())

    @property
    def std(self) -> float:
        """The standard deviation of these values."""
        return math.sqrt(((self.values - self.mean) ** 2 * self.probabilities).sum())

    @documented
    def cdf(self, x: ArrayLike) -> Any:
        """The probability that the score is at most x.

        Args:
            x: A number or an array.

        Returns:
            A number, or an array of the same shape.

        Examples:
            >>> import jaxmod
            >>> graph = jaxmod.ProbabilisticGraph.from_edges([0, 2], [1, 3], 0.5)
            >>> law = jaxmod.modularity_distribution(graph, [0, 0, 1, 1])
            >>> law.cdf(0.2)
            0.75
        """
        x = np.asarray(x, np.float64)
        below = np.searchsorted(self.values, x + TIE_TOLERANCE, side="right")
        return _plain(np.where(np.isnan(x), np.nan, np.append(0, self._cumulative())[below]))

    @documented
    def quantile(self, q: ArrayLike) -> Any:
        """The smallest value whose `cdf` reaches q.

        Args:
            q: A number or an array, from 0 to 1.

        Returns:
            A number, or an array of the same shape.

        Examples:
            >>> import jaxmod
            >>> graph = jaxmod.ProbabilisticGraph.from_edges([0, 2], [1, 3], 0.5)
            >>> law = jaxmod.modularity_distribution(graph, [0, 0, 1, 1])
            >>> law.quantile(0.9)
            0.5
        """
        q = np.asarray(q, np.float64)
        if not ((q >= 0) & (q <= 1)).all():
            raise InputError(f"A quantile must be from 0 to 1, not {show(q.tolist())}.")
        # The slack keeps a CDF of 0.5 less round-off from missing the median.
        index = np.searchsorted(self._cumulative(), q * (1 - 1e-12))
        return _plain(self.values[np.where(q == 1, -1, index)])

    @documented
    def interval(self, level: float = 0.95) -> tuple[float, float]:
        """The central range that holds at least a given share of the probability.

        Args:
            level: That share, from 0 to 1.

        Returns:
            The lowest and the highest value of the range.

        Examples:
            >>> import jaxmod
            >>> graph = jaxmod.ProbabilisticGraph.from_edges([0, 2], [1, 3], 0.5)
            >>> law = jaxmod.modularity_distribution(graph, [0, 0, 1, 1])
            >>> law.interval()
            (0.0, 0.5)
        """
        tail = (1 - check_number("level", level, 0, 1)) / 2
        return self.quantile(tail), self.quantile(1 - tail)

    def __repr__(self) -> str:
        low, high = self.interval()
        return (
            f"Distribution({self._source}, mean={self.mean:.6g}, std={self.std:.6g}, "
            f"95% in [{low:.6g}, {high:.6g}])"
        )

    @property
    def _source(self) -> str:
        if self.method == "normal":
            return f"normal to within {self.error_bound:.2g}"
        if self.method == "draws":
            return f"exact over {self.num_samples:,} draws"
        return "exact" if self.exact else f"sampled from {self.num_samples:,} worlds"

    def _cumulative(self) -> NDArray:
        cumulative = np.cumsum(self.probabilities)
        return cumulative / cumulative[-1]


def bias_of(law: Distribution) -> float:
    """The part of a sample's error bound that no more worlds would take away."""
    return max(0.0, law.error_bound - sampling_error(law.num_samples or 1))


def tabulate(values: NDArray, chance: NDArray | None, magnitude: float) -> Distribution:
    """Merge equal values. Without `chance`, the values are a sample."""
    order = np.argsort(values, axis=None)
    ordered = values.ravel()[order]
    starts = np.flatnonzero(np.diff(ordered, prepend=-np.inf) > TIE_TOLERANCE * magnitude)
    weights = np.ones(values.size) if chance is None else chance.ravel()[order]
    mass = np.add.reduceat(weights, starts)
    possible = mass > 0
    samples = values.size if chance is None else None
    return Distribution(ordered[starts][possible], mass[possible] / mass.sum(), samples)


def _plain(array: NDArray) -> Any:
    return array if array.ndim else float(array)

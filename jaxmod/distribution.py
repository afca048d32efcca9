"""The whole distribution of modularity, and of each community's term."""

import dataclasses
import math
from collections.abc import Hashable, Iterable
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from jaxmod.clustering import Communities, as_clustering
from jaxmod.engine.placement import checked_labels, in_float64
from jaxmod.errors import InputError, check_choice, check_integer, check_number, show, show_some
from jaxmod.graph import GraphLike, ProbabilisticGraph, as_graph
from jaxmod.graph.buffers import padded, size_bucket
from jaxmod.graph.grouping import number_values
from jaxmod.kernels.poisson_binomial import full_pmf
from jaxmod.kernels.sampling import modularity_of_counts
from jaxmod.sampling import MAX_SAMPLES, sample_values

# Outcomes that an exact distribution may list: a few seconds, and about a gigabyte.
_MAX_OUTCOMES = 2**24
_MAX_UNCERTAIN_EDGES = 20
# The FFT's round-off is near 1e-16, so counts rarer than this cannot be told from impossible ones.
_RAREST_COUNT = 1e-15
# Values closer than this, times 1 + γ, are one value reached by two roundings.
TIE_TOLERANCE = 4 * float(np.finfo(np.float64).eps)


@dataclasses.dataclass(frozen=True, eq=False)
class Distribution:
    """A discrete distribution, exact or sampled."""

    values: NDArray[np.float64]
    """The values that occur, ascending."""
    probabilities: NDArray[np.float64]
    """The probability of each value, or its share of the sample."""
    num_samples: int | None
    """None if the distribution is exact."""

    @property
    def exact(self) -> bool:
        return self.num_samples is None

    @property
    def mean(self) -> float:
        return float((self.values * self.probabilities).sum())

    @property
    def std(self) -> float:
        return math.sqrt(((self.values - self.mean) ** 2 * self.probabilities).sum())

    def cdf(self, x: ArrayLike) -> Any:
        """P(value ≤ x), for a number or an array."""
        x = np.asarray(x, np.float64)
        below = np.searchsorted(self.values, x + TIE_TOLERANCE, side="right")
        return _plain(np.where(np.isnan(x), np.nan, np.append(0, self._cumulative())[below]))

    def quantile(self, q: ArrayLike) -> Any:
        """The smallest value whose CDF reaches q, for a number or an array."""
        q = np.asarray(q, np.float64)
        if not ((q >= 0) & (q <= 1)).all():
            raise InputError(f"A quantile must be from 0 to 1, not {show(q.tolist())}.")
        # The slack keeps a CDF of 0.5 less round-off from missing the median.
        index = np.searchsorted(self._cumulative(), q * (1 - 1e-12))
        return _plain(self.values[np.where(q == 1, -1, index)])

    def interval(self, level: float = 0.95) -> tuple[float, float]:
        """The central range that holds at least `level` of the probability."""
        tail = (1 - check_number("level", level, 0, 1)) / 2
        return self.quantile(tail), self.quantile(1 - tail)

    def __repr__(self) -> str:
        kind = "exact" if self.exact else f"sampled from {self.num_samples:,} worlds"
        low, high = self.interval()
        return (
            f"Distribution({kind}, mean={self.mean:.6g}, std={self.std:.6g}, "
            f"95% in [{low:.6g}, {high:.6g}])"
        )

    def _cumulative(self) -> NDArray:
        cumulative = np.cumsum(self.probabilities)
        return cumulative / cumulative[-1]


@in_float64
def modularity_distribution(
    graph: GraphLike,
    communities: Communities,
    *,
    resolution: float = 1.0,
    method: Literal["auto", "exact", "sampled"] = "auto",
    num_samples: int = 10_000,
    seed: int = 0,
    progress: bool = False,
) -> Distribution:
    """The distribution of a clustering's modularity over all possible worlds.

    It is exact if at most 20 edges are uncertain, or if at most two communities have edges and
    their counts have at most 2^24 likely outcomes. Otherwise it is sampled, or with
    `method="exact"` refused. The result's `exact` says which it is.

    >>> import jaxmod
    >>> graph = jaxmod.ProbabilisticGraph.from_edges([0, 2], [1, 3], 0.5)
    >>> law = modularity_distribution(graph, [0, 0, 1, 1])
    >>> law.exact, law.values.tolist(), law.cdf(0.0)
    (True, [0.0, 0.5], 0.75)
    """
    graph, resolution = as_graph(graph), check_number("resolution", resolution)
    check_choice("method", method, ("auto", "exact", "sampled"))
    count = check_integer("num_samples", num_samples, 2, MAX_SAMPLES)
    row = checked_labels(graph, communities)
    if method != "sampled" and (exact := _exact(graph, row[0], resolution)):
        return exact
    if method == "exact":
        raise InputError(
            f"The exact distribution needs at most {_MAX_UNCERTAIN_EDGES} uncertain edges, or two "
            f"communities with at most {_MAX_OUTCOMES:,} likely outcomes. Use method='sampled'; "
            "expected_modularity and modularity_std are exact at any size."
        )
    values = sample_values(graph, [row], range(count), seed, resolution, None, None, progress)
    return tabulate(values[:, 0], None, resolution)


@in_float64
def community_distributions(
    graph: GraphLike,
    communities: Communities,
    *,
    resolution: float = 1.0,
    only: Iterable[Hashable] | None = None,
) -> dict[Hashable, Distribution]:
    """The exact distribution of each community's term, by its label or list position.

    The terms depend on each other, so these do not combine into the distribution of their sum.
    Edge counts rarer than 1e-15 are left out. `only` lists the communities wanted.
    """
    graph, resolution = as_graph(graph), check_number("resolution", resolution)
    clustering = as_clustering(graph, communities)
    positions, ends = {n: i for i, n in enumerate(clustering.names)}, clustering.labels[graph.edges]
    result = {}
    for name in positions if only is None else only:
        if name not in positions:
            known = show_some(positions, len(positions))
            raise InputError(f"There is no community {show(name)}; they are {known}.")
        outcomes = _partition_outcomes(graph.probabilities, ends, positions[name])
        if outcomes is None:
            raise InputError(
                f"Community {show(name)} has over {_MAX_OUTCOMES:,} likely outcomes. Choose "
                "smaller ones with only=, or use community_contributions for the means."
            )
        x, y, z, chance = outcomes
        terms = modularity_of_counts(x, (2 * x + y) ** 2, x + y + z, resolution)
        result[name] = tabulate(terms, chance, resolution)
    return result


def tabulate(values: NDArray, chance: NDArray | None, resolution: float) -> Distribution:
    """Merge equal values. Without `chance`, the values are a sample."""
    order = np.argsort(values, axis=None)
    ordered = values.ravel()[order]
    starts = np.flatnonzero(np.diff(ordered, prepend=-np.inf) > TIE_TOLERANCE * (1 + resolution))
    weights = np.ones(values.size) if chance is None else chance.ravel()[order]
    mass = np.add.reduceat(weights, starts)
    possible = mass > 0
    samples = values.size if chance is None else None
    return Distribution(ordered[starts][possible], mass[possible] / mass.sum(), samples)


def _exact(graph: ProbabilisticGraph, labels: NDArray, resolution: float) -> Distribution | None:
    possible = graph.probabilities > 0
    p = graph.probabilities[possible]
    ends, touched = number_values(labels[graph.edges[possible]].ravel())
    ends = ends.reshape(-1, 2)
    if (p < 1).sum() <= _MAX_UNCERTAIN_EDGES:
        return _enumerate(p, ends, len(touched), resolution)
    if len(touched) <= 2 and (outcomes := _partition_outcomes(p, ends, 0)):
        x, y, z, chance = outcomes
        squares = (2 * x + y) ** 2 + (2 * z + y) ** 2
        return tabulate(
            modularity_of_counts(x + z, squares, x + y + z, resolution), chance, resolution
        )
    return None


def _enumerate(p: NDArray, ends: NDArray, k: int, resolution: float) -> Distribution:
    """Every state of the uncertain edges, doubling the list of worlds with each."""
    sure = p == 1
    base = np.bincount(ends[sure].ravel(), minlength=k).astype(np.float64)
    inside, size = np.array([(ends[sure, 0] == ends[sure, 1]).sum()]), np.array([sure.sum()])
    squares, chance, uncertain = np.array([(base**2).sum()]), np.ones(1), ends[~sure]
    for e, ((a, b), q) in enumerate(zip(uncertain, p[~sure], strict=True)):
        # D_a + D_b in each world so far; adding the edge adds twice that, and 2 or 4, to Σ D².
        degrees = np.array([base[a] + base[b]])
        for earlier in uncertain[:e]:
            degrees = np.append(degrees, degrees + (earlier == a).sum() + (earlier == b).sum())
        squares = np.append(squares, squares + 2 * degrees + (4 if a == b else 2))
        inside, size = np.append(inside, inside + (a == b)), np.append(size, size + 1)
        chance = np.append(chance * (1 - q), chance * q)
    return tabulate(modularity_of_counts(inside, squares, size, resolution), chance, resolution)


def _partition_outcomes(p: NDArray, ends: NDArray, community: int) -> tuple[NDArray, ...] | None:
    """A community's inside, boundary and outside counts, broadcast, and their joint probability."""
    touches, counts, chances = (ends == community).sum(1), [], []
    for part in (p[touches == 2], p[touches == 1], p[touches == 0]):
        uncertain = part[(part > 0) & (part < 1)]
        pmf = np.asarray(full_pmf(padded(uncertain, size_bucket(len(uncertain)), np.float64)))
        likely = np.flatnonzero(pmf[: len(uncertain) + 1] >= _RAREST_COUNT)
        counts.append(likely + float((part == 1).sum()))
        chances.append(pmf[likely])
    if math.prod(map(len, counts)) > _MAX_OUTCOMES:
        return None
    return *np.ix_(*counts), np.einsum("x,y,z->xyz", *chances)


def _plain(array: NDArray) -> Any:
    return array if array.ndim else float(array)

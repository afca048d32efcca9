"""Cases with too many worlds to list. A device must give what the CPU does."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

import jaxmod
from jaxmod.engine.chances import cells
from jaxmod.engine.chances.sampling import Sampling
from jaxmod.engine.loading.labels import checked_labels
from jaxmod.engine.loading.problems import load
from jaxmod.engine.runtime.placement import find_device
from jaxmod.engine.runtime.settings import own_settings
from jaxmod.selfcheck.cases import CONTRACTED, DEVIATION, MEAN, SAMPLED, WORLDS, Call, routed

_Cases = Iterator[tuple[str, Call, int, float]]
"""Each one's name, call, edges times passes over them, and tolerance. Results are about 1."""

_LARGE_EDGES = 1_000_000
_MEDIUM_EDGES = 30_000
# A search takes many steps, and each adds its round-off.
_SEARCHED = 1e-6


def large_cases() -> _Cases:
    yield from _medium()
    yield from _large()


def _random_graph(m: int, **kind: Any) -> jaxmod.ProbabilisticGraph:
    rng = np.random.default_rng(0)
    source, target = rng.integers(0, m // 10, (2, m))
    values = rng.integers(1, 9, m) if kind else rng.random(m)
    build = jaxmod.ProbabilisticGraph.from_edges
    return build(source, target, values, m // 10, duplicates="parallel", **kind)


def _runs(n: int, count: int, share: float) -> NDArray:
    """Clusterings that differ in that share of the nodes."""
    rows = np.random.default_rng(1).integers(0, 100, (count, n))
    return np.where(np.arange(n) < share * n, rows, rows[0])


def _medium() -> _Cases:
    m = _MEDIUM_EDGES
    graph = _random_graph(m)
    weights = _random_graph(m, weight_std=1.5)
    first, second = _runs(m // 10, 2, 0.3)

    def by_linear_parts() -> list[float]:
        """Its bound on the error is made of the slopes' moments."""
        found = jaxmod.compare(graph, first, second, num_samples=WORLDS)
        return [found.std_difference * m**0.5, found.error_bound]

    def by_sampled_weights() -> list[float]:
        """A GPU draws the weights that matter for itself, so its worlds are not the CPU's."""
        found = jaxmod.compare(weights, first, second, num_samples=WORLDS)
        return [found.probability_first_better, found.error_bound]

    def bounds() -> list[float]:
        found = jaxmod.modularity_robustness(graph, first, epsilon=0.05, steps=3)
        return [found.lower_bound, found.lowest, found.highest, found.upper_bound]

    yield "linear parts", routed(by_linear_parts, cheap_sampling=0, **CONTRACTED), 2 * m, DEVIATION
    yield "weights: linear parts", routed(by_sampled_weights, cheap_sampling=0), 2 * m, SAMPLED
    yield "robustness, bounds", bounds, m, _SEARCHED
    counts = jaxmod.prepare(_random_graph(m, counts=True), device="cpu")

    def estimate() -> Any:
        return jaxmod.rank_clusterings(counts, [first], device=find_device(None))["estimate"]

    yield "counts: estimate", estimate, m, MEAN


def _large() -> _Cases:
    m = _LARGE_EDGES
    whole = _random_graph(m)
    rows = _runs(m // 10, 16, 1)
    mu = whole.expected_edges
    prepared = {}

    def graph() -> jaxmod.PreparedGraph:
        if (device := find_device(None)) not in prepared:
            prepared[device] = jaxmod.prepare(whole)
        return prepared[device]

    @own_settings
    def by_cells() -> Any:
        row = checked_labels(whole, rows[0] % 4)
        sample: Any = cells.by_cells(load(graph()), [row], Sampling(range(WORLDS), 0))
        return np.vstack([*sample.blocks]).mean() * mu**0.5

    def deviations() -> Any:
        return jaxmod.modularity_std_batch(graph(), rows) * mu**0.5

    def gaps() -> Any:
        runs = _runs(m // 10, len(rows), 0.005)  # These agree, and so contract.
        return jaxmod.rank_clusterings(graph(), runs)["gap_std"] * mu**0.5

    def sample() -> Any:
        return jaxmod.sample_modularity(graph(), rows[0], num_samples=64).values

    yield "large gradient", lambda: jaxmod.modularity_gradient(graph(), rows[0]) * mu, m, DEVIATION
    yield (
        "large batch",
        lambda: jaxmod.expected_modularity_batch(graph(), rows),
        len(rows) * m,
        MEAN,
    )
    yield "large deviations", deviations, len(rows) * m, DEVIATION
    yield "large ranking", gaps, len(rows) * m, DEVIATION
    yield "large sample", sample, 64 * m, MEAN
    yield "large sample by cells", by_cells, WORLDS * m, SAMPLED

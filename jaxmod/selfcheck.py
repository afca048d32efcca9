"""Each kernel on a given device, against enumeration and the CPU. `jaxmod check` prints this."""

import dataclasses
import functools
import itertools
import time
from collections.abc import Callable, Iterator
from typing import Any

import jax
import numpy as np
from numpy.typing import NDArray

import jaxmod
from jaxmod.engine.chances import cells
from jaxmod.engine.chances.sampling import (
    Sampling,
)
from jaxmod.engine.loading.labels import checked_labels
from jaxmod.engine.loading.problems import load
from jaxmod.engine.runtime.placement import Device, find_device
from jaxmod.engine.runtime.settings import own_settings
from jaxmod.kernels.methods import METHODS

_MEAN = 1e-12
_DEVIATION = 1e-9
_FLOAT32 = 1e-5
# Five standard errors of a share, or of a mean of values within ±1/2, in so many worlds.
_WORLDS = 2_500
_SAMPLED = 0.05
_LARGE_EDGES = 1_000_000


@dataclasses.dataclass(frozen=True)
class Check:
    kernel: str
    against: str | None
    """Enumeration or the CPU; None where the CPU would only be compared with itself."""
    error: float | None
    tolerance: float
    repeats: bool
    """Whether two runs gave the same bits."""
    edges_per_second: float | None
    """The speed on the large graph, times the clusterings or worlds of one call."""

    @property
    def passed(self) -> bool:
        return self.repeats and (self.error is None or self.error <= self.tolerance)


def run_checks(device: Device) -> Iterator[Check]:
    device = find_device(device)
    host = find_device("cpu")
    for name, call, expected, tolerance in _small_cases():
        found, repeats, _ = _twice(call, device)
        yield Check(name, "enumeration", _distance(found, expected), tolerance, repeats, None)
    for name, call, passes, tolerance in _large_cases():
        found, repeats, seconds = _twice(call, device)
        against = None
        error = None
        if device != host:
            with jax.default_device(host):
                against = "CPU"
                error = _distance(found, call())
        yield Check(name, against, error, tolerance, repeats, passes * _LARGE_EDGES / seconds)


def _twice(call: Callable[[], Any], device: Device) -> tuple[NDArray, bool, float]:
    """The result, whether a second run repeats it, and the seconds of that warm run."""
    with jax.default_device(device):
        first = np.asarray(call())
        began = time.perf_counter()
        second = np.asarray(call())
    return first, np.array_equal(first, second), time.perf_counter() - began


def _distance(found: NDArray, expected: Any) -> float:
    """The largest error. A NaN counts as more than any tolerance, and JSON can hold that."""
    return float(np.nan_to_num(np.abs(found - np.asarray(expected, float)).max(), nan=1, posinf=1))


def _small_cases() -> Iterator[tuple[str, Callable[[], Any], Any, float]]:
    """Name, call, right answer and tolerance, on eight edges with a loop and a certain edge."""
    edges = np.array([[0, 1], [1, 2], [2, 0], [2, 3], [3, 4], [4, 5], [5, 3], [5, 5]])
    p = np.array([0.9, 0.6, 1, 0.3, 0.8, 0.5, 0.7, 0.1])
    rows = np.array([[0, 0, 0, 1, 1, 1], [0, 0, 1, 1, 2, 2]])
    graph, arcs = (
        jaxmod.ProbabilisticGraph.from_edges(edges[:, 0], edges[:, 1], p, directed=d)
        for d in (False, True)
    )
    states = np.array(list(itertools.product((0, 1), repeat=len(p))))
    one = rows[0]

    def chances(p: NDArray) -> NDArray:
        return np.where(states, p, 1 - p).prod(-1)

    def modularity(labels: NDArray, directed: bool = False) -> NDArray:
        """Modularity in each world, from the definition and with none of the kernels' code."""
        ends = labels[edges][..., None] == np.unique(labels)
        share = states / states.sum(1, keepdims=True).clip(1)
        out, into = share @ ends[:, 0], share @ ends[:, 1]
        return (share @ ends.all(1) - (out * into if directed else (out + into) ** 2 / 4)).sum(1)

    chance = chances(p)
    q, other = map(modularity, rows)
    mean = q @ chance
    gap = q - other
    gradient = [
        q @ (chances(np.where(e, 1, p)) - chances(np.where(e, 0, p))) for e in np.eye(len(p))
    ]
    corners = chances(np.clip(p + 0.2 * states - 0.1, 0, 1)[:, None]) @ q
    exact: Any = jaxmod.expected_modularity
    batch = jaxmod.expected_modularity_batch
    rank = functools.partial(jaxmod.rank_clusterings, graph, rows)
    sample = functools.partial(jaxmod.sample_modularity, num_samples=_WORLDS)
    robustness = functools.partial(jaxmod.modularity_robustness, graph, one)

    def best() -> float:
        return rank(num_samples=_WORLDS)["probability_best"][0]

    def std(values: NDArray) -> float:
        return np.sqrt((values - values @ chance) ** 2 @ chance)

    @own_settings
    def soft() -> Any:
        return jaxmod.functional.soft_expected_modularity(p, edges, np.eye(2)[one])

    for method in METHODS:
        yield f"mean by {method}", lambda m=method: exact(graph, one, method=m), mean, _MEAN  # type: ignore[misc]
    yield "mean, float32", lambda: exact(graph, one, dtype="float32"), mean, _FLOAT32
    yield "mean, directed", lambda: exact(arcs, one), modularity(one, True) @ chance, _MEAN
    yield "gradient", lambda: jaxmod.modularity_gradient(graph, one), gradient, _MEAN
    yield "batch", lambda: batch(graph, rows), [mean, other @ chance], _MEAN
    yield "soft loss", soft, mean, _MEAN
    yield "deviation", lambda: jaxmod.modularity_std(graph, one), std(q), _DEVIATION
    yield "ranking", lambda: rank()["gap_std"][1], std(gap), _DEVIATION
    yield "sampling", lambda: sample(graph, one).mean, mean, _SAMPLED
    yield "probability of being best", best, (1 + np.sign(gap.round(12))) / 2 @ chance, _SAMPLED
    yield "robustness", lambda: robustness(epsilon=0.1).lowest, corners.min(), _DEVIATION


def _large_cases() -> Iterator[tuple[str, Callable[[], Any], int, float]]:
    """Name, call, passes over the edges and tolerance. Small results are scaled to about 1."""
    rng = np.random.default_rng(0)
    n = _LARGE_EDGES // 10
    source, target = rng.integers(0, n, (2, _LARGE_EDGES))
    whole = jaxmod.ProbabilisticGraph.from_edges(
        source, target, rng.random(_LARGE_EDGES), n, duplicates="parallel"
    )
    rows = rng.integers(0, 100, (16, n))
    mu = whole.expected_edges
    prepared = {}

    def graph() -> jaxmod.PreparedGraph:
        if (device := find_device(None)) not in prepared:
            prepared[device] = jaxmod.prepare(whole)
        return prepared[device]

    @own_settings
    def by_cells() -> Any:
        row = checked_labels(whole, rows[0] % 4)
        sample: Any = cells.by_cells(load(graph()), [row], Sampling(range(_WORLDS), 0))
        return np.vstack([*sample.blocks]).mean() * mu**0.5

    def deviations() -> Any:
        return jaxmod.modularity_std_batch(graph(), rows) * mu**0.5

    def gaps() -> Any:
        runs = np.where(np.arange(n) < n // 200, rows, rows[0])  # These agree, and so contract.
        return jaxmod.rank_clusterings(graph(), runs)["gap_std"] * mu**0.5

    def sample() -> Any:
        return jaxmod.sample_modularity(graph(), rows[0], num_samples=64).values

    yield "large gradient", lambda: jaxmod.modularity_gradient(graph(), rows[0]) * mu, 1, _DEVIATION
    yield "large batch", lambda: jaxmod.expected_modularity_batch(graph(), rows), len(rows), _MEAN
    yield "large deviations", deviations, len(rows), _DEVIATION
    yield "large ranking", gaps, len(rows), _DEVIATION
    yield "large sample", sample, 64, _MEAN
    yield "large sample by cells", by_cells, _WORLDS, _SAMPLED

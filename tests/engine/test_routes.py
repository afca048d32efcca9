"""The normal law and sampling by cells, against exact laws and against sampled worlds."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import jaxmod
from jaxmod.engine.batch.batches import Batch
from jaxmod.engine.chances import cells
from jaxmod.engine.chances.gaps import Gaps
from jaxmod.engine.chances.ladder import Request
from jaxmod.engine.chances.laws import law_of, tabulated
from jaxmod.engine.chances.sampling import Sampling
from jaxmod.engine.loading.labels import checked_labels
from jaxmod.engine.loading.problems import load
from tests import oracles
from tests.table import UNDIRECTED, every_kind, every_null_model

pytestmark = pytest.mark.usefixtures("x64")
# A sample of N is further than this over √N from its law once in a million times.
SAMPLE_REACH = np.sqrt(np.log(2e6) / 2)


def gaps_of(graph, *rows):
    """The score of one clustering, or the gap between two."""
    loaded, labels = load(graph), [checked_labels(graph, np.asarray(row)) for row in rows]
    batch = Batch.uncontracted(labels, 0 if len(rows) == 2 else None)
    return Gaps(loaded, batch, lambda: batch.means_and_deviations(loaded), tolerance=0)


def law_by_cells(gaps, count, seed=0):
    sample = cells.by_cells(gaps.loaded, gaps.batch.rows, Sampling(range(count), seed))
    return tabulated(gaps.loaded, np.vstack([*sample.blocks]), sample.route)


def distance(law, values, chance):
    """The largest gap between the two CDFs, on either side of every step."""
    order = np.argsort(values := values.astype(float))
    points = np.concatenate(
        [each + shift for each in (values, law.values) for shift in (-1e-13, 1e-13)]
    )
    exact = np.append(0, np.cumsum(chance[order]))[np.searchsorted(values[order], points)]
    return np.abs(law.cdf(points) - exact).max()


@pytest.mark.mostly_slow(quick="undirected")
@every_kind
@given(seed=st.integers(0, 2**32), paired=st.booleans())
def test_cells_have_the_law_of_worlds(kind, seed, paired, routes, monkeypatch):
    routes(edges_per_cell=1)
    monkeypatch.setattr(cells, "_WIDEST_PIECE", 64)  # One size for all, so one compilation.
    monkeypatch.setattr(cells, "round_up", lambda _: 20)
    p, edges, first = case = kind.small(seed, m=11, n=8, k=4)
    second = np.where(np.arange(8) == seed % 8, (first + 1) % 5, first)[:: 1 if seed % 3 else -1]
    values, chance = oracles.law(*case, 1, kind.null)
    values -= paired * oracles.law(p, edges, second, 1, kind.null)[0]
    law = law_by_cells(gaps_of(kind.build(*case)[0], *[first, second][: 1 + paired]), 4000, seed)
    assert (law.method, law.num_samples) == ("cells", 4000)
    assert distance(law, values, chance) < SAMPLE_REACH / np.sqrt(4000)
    assert np.abs(law.values[:, None] - values[chance > 0]).min(1).max() < 1e-13


@pytest.mark.mostly_slow(quick="0.5-undirected")
@every_null_model
@pytest.mark.parametrize("p", [0.01, 0.5, 0.99])
def test_the_normal_law_is_within_its_bound_of_the_exact_one(kind, p, routes):
    routes(most_route_error=1)
    groups, labels = [(0, 1, 9000, p), (1, 2, 6000, p), (2, 3, 1000, 1)], [0, 0, 1, 1]
    graph, _ = kind.build(*oracles.grouped_edges(groups), labels)
    routes(cheap_sampling=0)
    law = law_of(gaps_of(graph, labels), Request(10_000, seed=0))
    assert law.method == "normal"
    values, chance = oracles.grouped_law(groups, labels, kind.null)
    assert distance(law, values, chance) <= law.error_bound < 0.5
    assert [law.mean, law.std] == pytest.approx(
        [values @ chance, oracles.std_of(values, chance)], rel=1e-9
    )


@every_null_model
@given(seed=st.integers(0, 2**32))
def test_the_tail_bound_holds(kind, seed):
    values, chance = oracles.law(*(case := kind.small(seed)), 1, kind.null)
    gaps = gaps_of(*kind.build(*case))
    (mean, std), linear = gaps.moments()[0], gaps.linear_parts([0], lambda *_: False)[0]
    for fall in mean - np.unique(values[values < mean - 1e-6]):
        bound = linear.chance_of_falling(fall, (std + 1e-9) ** 2)
        assert chance[values <= mean - fall].sum() <= bound


@pytest.mark.slow
def test_a_large_graph_takes_the_normal_law_and_agrees_with_worlds():
    graph, first = UNDIRECTED.random(1_000_000, 1000, 2)
    second = np.where(np.arange(1000) < 300, 1 - first, first)
    result = jaxmod.compare(graph, first, second)
    assert (result.method, result.num_samples, result.probability_tie) == ("normal", 10_000, 0)
    assert result.standard_error <= result.error_bound <= 0.02
    assert result.probability_first_better + result.probability_second_better == pytest.approx(1)
    assert result.distribution.cdf(0) == pytest.approx(result.probability_second_better, abs=1e-3)
    assert result.distribution.std == pytest.approx(result.std_difference, rel=1e-9)
    assert not result.distribution.exact
    by_cells = law_by_cells(gaps_of(graph, first, second), 100_000)
    reach = result.error_bound + SAMPLE_REACH / np.sqrt(100_000)
    assert distance(result.distribution, by_cells.values, by_cells.probabilities) < reach


@pytest.mark.slow
@pytest.mark.usefixtures("large")
@every_null_model
def test_close_clusterings_take_cells_and_keep_their_ties(kind):
    graph, first = kind.random(3000, 300, 40)
    graph = graph.with_probabilities(np.where((graph.edges == 0).any(1), 0.05, graph.probabilities))
    second = np.where(np.arange(300) == 0, (first + 1) % 40, first)
    by_cells, by_worlds = (
        jaxmod.compare(graph, first, second, method=each, num_samples=20_000)
        for each in ("auto", "sampled")
    )
    assert (by_cells.method, by_worlds.method) == ("cells", "sampled")
    reach = 2 * SAMPLE_REACH / np.sqrt(20_000)
    assert by_cells.probability_tie == pytest.approx(by_worlds.probability_tie, abs=reach)
    assert by_cells.probability_tie > 0.2
    law = by_worlds.distribution
    assert distance(by_cells.distribution, law.values, law.probabilities) < reach
    assert jaxmod.compare(graph, first, 39 - first).probability_tie == 1


@pytest.mark.usefixtures("large")
def test_too_many_cells_leave_only_worlds():
    both = UNDIRECTED.random(3000, 300, 100)
    auto, sampled = (
        jaxmod.modularity_distribution(*both, method=each, num_samples=99)
        for each in ("auto", "sampled")
    )
    assert (auto.method, auto.error_bound) == (
        "sampled",
        pytest.approx(1.358 / np.sqrt(99), rel=1e-3),
    )
    np.testing.assert_array_equal(auto.values, sampled.values)

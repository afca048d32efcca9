"""What an accelerator does for itself, with a second CPU device standing for one."""

import threading
import time

import jax
import numpy as np
import pytest
from scipy import stats

import jaxmod
from jaxmod import ProbabilisticGraph
from jaxmod.engine.runtime import workers
from jaxmod.engine.runtime.placement import Placement
from jaxmod.graph.draws import Draws
from jaxmod.kernels.models import gamma, poisson
from jaxmod.kernels.programs import Kernel
from jaxmod.kernels.worlds import sampling, weighted
from tests import oracles
from tests.graphs import random_graph
from tests.table import UNDIRECTED, weighted_laws


def drawn(law, p, count=40_000):
    return np.asarray(weighted.drawn(jax.random.key(0), np.uint32(1), np.array(p), law, count))


def test_counts_on_a_device_have_the_poisson_law_at_any_mean(x64):
    means = [0, 0.01, 3, 9.99, 10, 250, 1e4, 3e8, 1e14]
    counts = drawn(poisson, means)
    assert not counts[0].any()
    for mean, row in zip(means[1:], counts[1:], strict=True):
        grid = np.unique(np.floor(mean + mean**0.5 * np.linspace(-3, 3, 61)).clip(0))
        found = (row[:, None] <= grid).mean(0)
        assert found == pytest.approx(stats.poisson.cdf(grid, mean), abs=0.009), mean
        assert row.var() == pytest.approx(mean, rel=0.2 if mean < 1 else 0.03), mean


def test_weights_on_a_device_have_the_gamma_law_and_never_all_underflow(x64):
    p = [[0, 0], [0.5, 0], [0.3, 0.001], [0.2, 0.2], [0.01, 0.05]]
    weights = drawn(gamma, p)
    assert (weights[0] == 0).all()
    assert (weights[1] == 0.5).all()
    for (mean, std), row in zip(p[2:], weights[2:], strict=True):
        law = stats.gamma((mean / std) ** 2, scale=std**2 / mean)
        assert stats.kstest(row, law.cdf).statistic < 0.009
    faint = drawn(gamma, [[0.25, 300], [0.75, 300 * 3**0.5], [0, 0], [0, 0], [0, 0]])
    assert (faint.max(0) > 0).all()
    assert np.mean(faint[1] > faint[0]) == pytest.approx(0.75, abs=0.01)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*not whole")
@weighted_laws
@pytest.mark.parametrize("route", ["cells", "mixed"])
def test_only_promised_worlds_are_drawn_on_the_host(law, route, accelerator, routes, monkeypatch):
    """Two large communities, and three nodes that each have some light edges to both."""
    groups = [(0, 0, 30_000, 0.5), (1, 1, 17_130, 0.5), (0, 1, 100, 0.5)]
    groups += [(node, side, 20 * node + 9 * side, 0.25) for node in (2, 3, 4) for side in (0, 1)]
    rows = [[0, 1, *row] for row in np.eye(3, dtype=int)]
    p, edges = oracles.grouped_edges(groups)
    graph = UNDIRECTED.build(p, edges, rows[0], **law.options(p))[0]
    promised = jaxmod.sample_modularity(graph, rows[0], num_samples=9, device="cpu")
    there = jaxmod.sample_modularity(graph, rows[0], num_samples=9, device=accelerator)
    assert there.values == pytest.approx(promised.values, abs=1e-13)

    *ends, count, mean = np.transpose(groups)
    totals = law.draw(np.random.default_rng(0), count * mean, 100_000)
    values = np.array([oracles.community_terms(totals, np.transpose(ends), r).sum(1) for r in rows])
    expected = oracles.shares_won(values, np.full(len(totals), 1 / len(totals)))
    routes(linear_trials=4 * (route == "mixed"))
    for module in (poisson, gamma):
        monkeypatch.delattr(module, "draw")
    table = jaxmod.rank_clusterings(graph, rows, num_samples=20_000, device=accelerator)
    assert (table.attrs["method"], (expected > 0.1).sum()) == (route, 3)
    assert list(table.sort_index()["probability_best"]) == pytest.approx(expected, abs=0.015)


def test_faint_worlds_and_edges_are_not_lost_in_fixed_point(accelerator):
    means = np.array([3.0, 1, 2])
    path = [0, 1, 2], [1, 2, 3]
    graph = ProbabilisticGraph.from_edges(*path, means, weight_std=1e6 * np.sqrt(means))
    there, here = (
        jaxmod.sample_modularity(graph, [0, 0, 1, 1], num_samples=99, device=each).values
        for each in (accelerator, "cpu")
    )
    assert here.min() == pytest.approx(-0.5)
    assert there == pytest.approx(here, abs=1e-13)
    graph = ProbabilisticGraph.from_edges(*path, [1, 1e-300, 1])
    report = jaxmod.node_report(graph, [0, 0, 1, 1], device=accelerator).sort_index()
    assert list(report["alternative"]) == [None, 1, 0, None]


STACK = np.random.default_rng(0).uniform(-1, 2, (300, 12, 12))
STACK += STACK.swapaxes(1, 2)
ROWS = np.arange(12) // np.array([[3], [4], [6]])


def of_draws(stack):
    options = {"draws": True, "signed": "asymmetric", "self_loops": False}
    return ProbabilisticGraph.from_adjacency(stack, **options)


@pytest.mark.parametrize("held", ["as given", "prepared", "on the device"])
def test_draws_are_gathered_on_the_device_and_stay_if_prepared(held, accelerator, monkeypatch, x64):
    expected = jaxmod.scores_by_draw(of_draws(STACK), ROWS, device="cpu", resolution=2)
    graph = of_draws(jax.device_put(STACK, accelerator) if held == "on the device" else STACK)
    if held == "prepared":
        graph = jaxmod.prepare(graph, device=accelerator)
    monkeypatch.delattr(Draws, "rows")
    sent, put = [], Placement.whole
    monkeypatch.setattr(Placement, "whole", lambda to, x: sent.append(x) or put(to, x))
    found = jaxmod.scores_by_draw(graph, ROWS, device=accelerator, resolution=2)
    assert found.to_numpy() == pytest.approx(expected.to_numpy(), abs=1e-13)
    weights = [x for x in sent if isinstance(x, np.ndarray) and x.ndim > 1 and x.dtype == float]
    assert sum(map(len, weights)) == (len(STACK) if held == "as given" else 0)


def test_draws_that_do_not_fit_or_need_scaling_still_score(accelerator, monkeypatch):
    expected = jaxmod.expected_modularity_batch(of_draws(STACK), ROWS, device="cpu")
    monkeypatch.setattr(Placement, "has_room", lambda *_: False)
    for stack in (STACK, 1e-200 * STACK):
        graph = jaxmod.prepare(of_draws(stack), device=accelerator)
        assert not graph._loaded.kept_draws
        assert jaxmod.expected_modularity_batch(graph, ROWS) == pytest.approx(expected, abs=1e-13)


@pytest.mark.filterwarnings("ignore::jaxmod.InputWarning")
@pytest.mark.parametrize("contracted", [False, True])
def test_the_estimate_for_counts_needs_no_pass_on_the_host(
    contracted, accelerator, request, monkeypatch
):
    if contracted:
        request.getfixturevalue("contractions")
    rng = np.random.default_rng(0)
    counts, edges = rng.poisson(2, 60), rng.integers(0, 12, (60, 2))
    graph = UNDIRECTED.build(counts, edges, ROWS[0], counts=True)[0]
    monkeypatch.delattr("jaxmod.engine.batch.observed.World.terms")
    table = jaxmod.rank_clusterings(graph, ROWS, resolution=0.7, device=accelerator).sort_index()
    expected = [oracles.community_terms(counts[None], edges, row, 0.7).sum() for row in ROWS]
    assert list(table["observed"]) == pytest.approx(expected, abs=1e-13)


def test_a_seeds_key_is_made_on_the_chosen_device(accelerator, monkeypatch):
    keys, kernel = [], sampling.modularities
    monkeypatch.setattr(sampling, "modularities", lambda *a: keys.append(a[2]) or kernel(*a))
    jaxmod.sample_modularity(*random_graph(100, 20, 3), num_samples=9, device=accelerator)
    assert [key.devices() for key in keys] == [{accelerator}]


def test_an_accelerator_is_given_one_program_at_a_time(accelerator, monkeypatch):
    running, most, threads = [], [], set()

    def run(self, item):
        running.append(item)
        time.sleep(0.01)
        most.append(len(running))
        threads.add(threading.get_ident())
        return running.pop()

    monkeypatch.setattr(Kernel, "_run", run)
    found = workers.run_each(Placement.of(device=accelerator), Kernel(abs), range(8))
    assert (list(found), max(most), len(threads)) == (list(range(8)), 1, 2)

"""Batches on a contracted graph, against enumeration and against the same edge by edge."""

import dataclasses
import functools

import jax
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import jaxmod
from jaxmod.engine.batch import contraction
from jaxmod.engine.batch.batches import Batch
from jaxmod.engine.batch.work import Work
from jaxmod.engine.loading.labels import checked_batch
from jaxmod.engine.loading.objectives import load_for
from jaxmod.engine.loading.problems import load
from jaxmod.engine.thresholds import Thresholds, using
from jaxmod.kernels import layout, numbering
from tests import oracles
from tests.graphs import resolutions, small_cases, sweep
from tests.table import DIRECTED, KINDS, OBJECTIVES, UNDIRECTED, every_kind, every_null_model

close = functools.partial(np.testing.assert_allclose, rtol=0, atol=1e-12)
alike = functools.partial(np.testing.assert_allclose, rtol=1e-9, atol=0)


def plain(question, *args, **options):
    """Call a question with contraction turned off."""
    with using(Thresholds(contracts="never")):
        return question(*args, **options)


@st.composite
def small_batches(draw):
    """A small case, its copy under other labels, one a node apart, and any others."""
    p, edges, labels = draw(small_cases())
    n = len(labels)
    moved = np.where(
        np.arange(n) == draw(st.integers(0, n - 1)), draw(st.integers(0, n - 1)), labels
    )
    others = draw(st.lists(st.lists(st.integers(0, n - 1), min_size=n, max_size=n), max_size=2))
    return (p, edges, labels), np.array([labels, n - 1 - np.array(labels), moved, *others])


def assert_ranks_as_enumerated(table, values, chance):
    gaps, table = values[table.index[0]] - values, table.sort_index()
    close(table["mean"], values @ chance)
    close(table["gap"], gaps @ chance)
    for column, laws in (("std", values), ("gap_std", gaps)):
        close(table[column], [oracles.std_of(each, chance) for each in laws], atol=1e-9)


@pytest.mark.slow
@every_kind
@given(batch=small_batches(), resolution=resolutions)
def test_every_question_matches_enumeration(kind, batch, resolution, contractions):
    p, edges, _ = case = kind.fit(*batch[0])
    rows = batch[1]
    graph = kind.build(*case)[0]
    values = np.array([oracles.law(p, edges, row, resolution, kind.null)[0] for row in rows])
    chance, options = oracles.all_worlds(p)[1], {"resolution": resolution}

    close(jaxmod.expected_modularity_batch(graph, rows, **options), values @ chance)
    stds = [oracles.std_of(each, chance) for each in values]
    close(jaxmod.modularity_std_batch(graph, rows, **options), stds, atol=1e-9)
    lines = jaxmod.resolution_ranges(graph, rows).sort_index()
    close(lines["intercept"] + resolution * lines["slope"], values @ chance)
    assert_ranks_as_enumerated(jaxmod.rank_clusterings(graph, rows, **options), values, chance)
    duel = jaxmod.compare(graph, rows[0], rows[2], num_samples=2, **options)
    close(duel.std_difference, oracles.std_of(values[0] - values[2], chance), atol=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "objective"),
    [(UNDIRECTED, each) for each in OBJECTIVES] + [(each, "f1") for each in KINDS[1:]],
    ids=lambda each: getattr(each, "name", each),
)
@given(batch=small_batches())
def test_every_objective_matches_enumeration(kind, objective, batch, contractions):
    p, edges, _ = case = kind.fit(*batch[0])
    rows = batch[1]
    values, chances = zip(*(kind.law(objective, p, edges, row) for row in rows), strict=True)
    options = {"objective": objective, "resolution": OBJECTIVES[objective][1]}
    table = jaxmod.rank_clusterings(kind.build(*case)[0], rows, **options)
    assert_ranks_as_enumerated(table, np.array(values), chances[0])


@pytest.mark.slow
@given(seed=st.integers(0, 2**32))
def test_a_mixture_matches_enumeration(seed, contractions):
    _, edges, _ = case = UNDIRECTED.small(seed)
    rng = np.random.default_rng(seed)
    graph, rows, draws = UNDIRECTED.build(*case)[0], rng.integers(0, 2, (3, 6)), rng.random((3, 8))
    values = np.array([oracles.law(draws[0], edges, row)[0] for row in rows])
    chances = np.array([oracles.all_worlds(each)[1] for each in draws])
    close(
        jaxmod.expected_modularity_batch(graph, iter(rows), probabilities=draws), values @ chances.T
    )
    table = jaxmod.rank_clusterings(graph, rows, probabilities=draws)
    assert_ranks_as_enumerated(table, values, chances.mean(0))


@pytest.mark.slow
@pytest.mark.usefixtures("x64")
@pytest.mark.parametrize("objective", ["modularity", "f1"])
@given(batch=small_batches())
def test_a_cells_slope_is_the_best_linear_one(objective, batch, contractions):
    graph, rows = UNDIRECTED.build(*batch[0])[0], batch[1]
    loaded, rows = load_for(graph, objective, 1, dtype="float64"), list(checked_batch(graph, rows))
    found = contraction.Contraction.find(loaded, dict(enumerate(rows)), 0)
    small, row = found.of(loaded), rows[0]._replace(values=found.rows[0])
    w, cell = np.prod([loaded.problem.p, 1 - loaded.problem.p], 0), np.asarray(small.plan.cell)
    covariances = np.bincount(cell, w * loaded.slopes(rows[0], 256), 256)
    close(small.slopes(row, 256) * small.moments()[1], covariances)


@pytest.mark.mostly_slow(quick="seven columns-undirected")
@every_null_model
@pytest.mark.parametrize("m", [5_000, 100_000], ids=["seven columns", "four columns"])
def test_a_sweep_scores_as_it_does_edge_by_edge(kind, m, contractions):
    graph, rows = sweep(kind, m)
    table = jaxmod.rank_clusterings(graph, rows)
    expected = plain(jaxmod.rank_clusterings, graph, rows)
    assert table.index.equals(expected.index)
    close(table[["mean", "gap"]], expected[["mean", "gap"]], atol=1e-14)
    alike(table["std"], expected["std"])
    alike(table["gap_std"], expected["gap_std"], rtol=5e-7)
    close(jaxmod.expected_modularity_batch(graph, rows), expected["mean"].sort_index(), atol=1e-14)


@pytest.mark.slow
@every_null_model
def test_a_gap_that_rests_on_a_single_edge(kind, contractions):
    groups = [(0, 1, 30_000, 0.9), (2, 3, 20_000, 1), (1, 4, 1, 0.01)]
    rows = np.array([[0, 0, 1, 1, 0], [0, 0, 1, 1, 2]])
    graph, _ = kind.build(*oracles.grouped_edges(groups), rows[0])
    (one, chance), (other, _) = (oracles.grouped_law(groups, row, kind.null) for row in rows)
    table = jaxmod.rank_clusterings(graph, rows)
    alike(table["gap_std"][1], float(oracles.std_of(one - other, chance)))


@pytest.mark.usefixtures("x64")
def test_colliding_hashes_merge_nothing(monkeypatch):
    monkeypatch.setattr(numbering, "hash_slot", lambda keys, *_: 0 * keys[0].astype("int32"))
    rows = np.random.default_rng(0).integers(0, 2, (5, 200))
    stand_in = np.asarray(numbering.equal_columns(list(rows)))
    assert ((stand_in[:, None] == stand_in) == (rows[:, :, None] == rows[:, None]).all(0)).all()
    numbers, size = map(np.asarray, numbering.number_most_pairs(rows[0], 3 * rows[1] + rows[2], 6))
    assert len(np.unique(np.c_[numbers, rows[:3].T], axis=0)) == size == numbers.max() + 1


@pytest.mark.slow
def test_streams_devices_and_precisions(contractions, routes, tmp_path):
    graph, rows = sweep(DIRECTED, 5_000)
    means, table = (
        plain(q, graph, rows) for q in (jaxmod.expected_modularity_batch, jaxmod.rank_clusterings)
    )
    close(jaxmod.expected_modularity_batch(graph, rows, dtype="float32"), means, atol=1e-5)
    mesh = jax.make_mesh((3,), ("x",), devices=jax.devices("cpu")[:3])
    close(jaxmod.expected_modularity_batch(graph, rows, mesh=mesh), means)
    close(jaxmod.rank_clusterings(graph, rows, mesh=mesh), table)

    routes(most_held_rows=8)
    np.save(tmp_path / "rows.npy", rows)
    for stream in (iter(rows), np.load(tmp_path / "rows.npy", mmap_mode="r")):
        close(jaxmod.modularity_std_batch(graph, stream), table["std"].sort_index())


@pytest.mark.slow
def test_an_accelerators_sums_agree_and_repeat(contractions, monkeypatch):
    graph, rows = sweep(UNDIRECTED, 5_000)
    expected = jaxmod.rank_clusterings(graph, rows)
    monkeypatch.setattr(layout, "CPU", dataclasses.replace(layout.ACCELERATOR, block_cells=2**14))
    first, again = (jaxmod.rank_clusterings(graph, rows) for _ in range(2))
    close(first, expected)
    assert first.equals(again)


def test_the_fixture_does_contract(contractions, x64):
    """Without that, the tests here would compare the plain route with itself."""
    graph, rows = sweep(UNDIRECTED, 5_000)
    loaded = load(graph)
    batch = Batch.of(loaded, list(checked_batch(graph, rows)), Work(1))
    ((_, contracted, _, _),) = batch.views(loaded)
    assert contracted.problem.contracted


@pytest.mark.slow
def test_baselines_beside_a_sweep_are_ranked_as_edge_by_edge(routes):
    routes(least_work=0, brief_work=0)
    graph, rows = sweep(UNDIRECTED, 100_000)
    n, count = graph.num_nodes, len(rows)
    rows = np.vstack([np.random.default_rng(0).integers(0, 200, n), rows, np.arange(n)])
    # At this resolution the singletons lead, so the leader is not in the contraction.
    for resolution in (1, 500):
        rank = functools.partial(jaxmod.rank_clusterings, graph, rows, resolution=resolution)
        alike(table := rank(), plain(rank), rtol=5e-7, atol=1e-12)
    assert table.index[0] == 1 + count


@pytest.mark.slow
def test_two_families_of_runs_are_ranked_as_edge_by_edge(routes):
    routes(least_work=0, brief_work=0)
    graph, rows = sweep(UNDIRECTED, 100_000)
    shuffle = np.random.default_rng(0).permutation(graph.num_nodes)
    rank = functools.partial(
        jaxmod.rank_clusterings, graph, np.vstack([rows, rows[:, shuffle] // 8])
    )
    alike(rank(), plain(rank), rtol=5e-7, atol=1e-12)


def test_runs_that_disagree_compile_nothing_for_a_contraction(routes, compilations):
    routes(least_work=0, brief_work=0)
    graph, rows = sweep(UNDIRECTED, 100_000)
    rng, shape = np.random.default_rng(0), (32, graph.num_nodes)
    moved = np.where(rng.random(shape) < 0.2, rng.integers(0, 100, shape), rows[0])
    expected = plain(jaxmod.rank_clusterings, graph, moved)
    compilations.clear()
    assert jaxmod.rank_clusterings(graph, moved).equals(expected)
    assert not compilations


@pytest.mark.slow
@every_null_model
@pytest.mark.parametrize(("tolerance", "bounded"), [(0.05, True), (1e-9, False)])
def test_a_huge_graph_bounds_the_sums_over_pairs_of_communities(
    kind, tolerance, bounded, contractions, routes
):
    graph, rows = sweep(kind, 5_000)

    def deviations():
        with jax.enable_x64(True):
            loaded = load(graph)
            batch = Batch.of(loaded, list(checked_batch(graph, rows[:3])), Work(1))
            both = batch, batch.for_gaps_to(loaded, 0, Work(1))
            return np.array([each.means_and_deviations(loaded, None, tolerance) for each in both])

    exact = deviations()
    routes(huge_graph=0)
    found = deviations()
    np.testing.assert_allclose(found[..., 0], exact[..., 0], rtol=0, atol=1e-14)
    np.testing.assert_allclose(found[..., 1], exact[..., 1], rtol=tolerance)
    assert (found[1, 1:, 1] < exact[1, 1:, 1]).all() == bounded

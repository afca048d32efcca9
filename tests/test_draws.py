"""Graphs that are given by their worlds, and signed weights, against a direct formula."""

import pickle
import tracemalloc

import jax
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

import jaxmod
from jaxmod import InputError, ProbabilisticGraph
from jaxmod.engine.worlds import given_factors
from jaxmod.graph import draws as stored_draws
from tests import oracles
from tests.graphs import planted_pairs
from tests.table import UNDIRECTED, every_kind
from tests.test_records import QUESTIONS, answer

WAYS = [None, "asymmetric", "symmetric", "positive"]
every_way = pytest.mark.parametrize("signed", WAYS)
N = 6


def terms(kind, worlds, edges, labels, signed, resolution=1):
    """Each community's term in each world, from the definition: (D, k)."""
    members = np.eye(max(labels) + 1)[labels]
    first, second = members[edges[:, 0]], members[edges[:, 1]]

    def of_part(part):
        shares = part / np.where(part.any(1), part.sum(1), 1)[:, None]
        return shares @ (first * second) - resolution * kind.null(shares @ first, shares @ second)

    positive, negative = np.maximum(worlds, 0), np.maximum(-worlds, 0)
    s = (negative.sum(1) / np.where(worlds.any(1), np.abs(worlds).sum(1), 1))[:, None]
    plus, minus = {"asymmetric": (1, s), "symmetric": (1 - s, s)}.get(signed, (1, 0))
    return plus * of_part(positive) - minus * of_part(negative)


def scores(*case, **options):
    return terms(*case, **options).sum(1)


def small(kind, seed, signed):
    """With loops and parallel edges. The first worlds have no edge, one sign, and the other."""
    rng, (_, edges, labels) = np.random.default_rng(seed), kind.small(seed, m=10, n=N)
    worlds = rng.integers(-3, 4, (16, 10)) * 10.0 ** rng.integers(-2, 3, (16, 1))
    worlds[:3] = np.abs(worlds[:3]) * [[0], [1], [-1]]
    worlds = worlds if signed else np.abs(worlds)
    graph, labels = kind.build(worlds, edges, labels, draws=True, signed=signed)
    return graph, worlds, edges, labels


@pytest.mark.mostly_slow(quick="None-undirected|asymmetric-undirected")
@every_kind
@every_way
@settings(max_examples=8)
@given(seed=st.integers(0, 2**32))
def test_scores_and_chances_are_those_of_the_given_worlds(kind, signed, seed):
    graph, worlds, edges, first = small(kind, seed, signed)
    rows = [first, np.where(np.arange(N) == 0, 3, first), first[::-1], 2 - first]
    each = np.array([scores(kind, worlds, edges, row, signed, resolution=0.7) for row in rows])
    table = jaxmod.rank_clusterings(graph, rows, resolution=0.7)
    gaps, table = each[table.index[0]] - each, table.sort_index()
    expected = each.mean(1), each.std(1), gaps.mean(1), gaps.std(1)
    np.testing.assert_allclose(table[["mean", "std", "gap", "gap_std"]].T, expected, atol=1e-14)
    shares = oracles.shares_won(each, np.full(16, 1 / 16))
    assert list(table["probability_best"]) == pytest.approx(shares, abs=1e-14)
    assert (table.attrs["method"], table.attrs["num_samples"]) == ("draws", 16)

    duel, gap = jaxmod.compare(graph, *rows[:2], resolution=0.7), (each[0] - each[1]).round(12)
    assert (duel.method, duel.num_samples) == ("draws", 16)
    assert [duel.mean_difference, duel.std_difference] == pytest.approx(
        [gap.mean(), gap.std()], abs=1e-12
    )
    assert (duel.probability_first_better, duel.probability_tie) == (
        (gap > 0).mean(),
        (gap == 0).mean(),
    )
    law = jaxmod.modularity_distribution(graph, first, resolution=0.7, method="exact")
    assert law.exact
    assert law.cdf(each[0] + 1e-12) == pytest.approx((each[0] <= each[0, :, None] + 1e-12).mean(1))
    found = [
        jaxmod.expected_modularity(graph, first, resolution=0.7),
        jaxmod.modularity_std(graph, first, resolution=0.7),
        *jaxmod.expected_modularity_batch(graph, rows, resolution=[0.7, 2])[:, 0],
        *jaxmod.resolution_ranges(graph, rows).sort_index().eval("intercept + 0.7 * slope"),
        jaxmod.weighted_modularity(graph, first),
    ]
    of_means = scores(kind, worlds.mean(0)[None], edges, first, signed)
    assert found == pytest.approx(
        [each[0].mean(), each[0].std(), *each.mean(1), *each.mean(1), *of_means], abs=1e-13
    )


@pytest.mark.mostly_slow(quick="asymmetric-undirected")
@every_kind
@pytest.mark.parametrize("signed", WAYS[:3])
@settings(max_examples=5)
@given(seed=st.integers(0, 2**32))
def test_terms_and_margins_are_those_of_moving_each_node(kind, signed, seed):
    graph, worlds, edges, labels = small(kind, seed, signed)
    labels = np.unique(labels, return_inverse=True)[1]
    expected = terms(kind, worlds, edges, labels, signed).mean(0)
    report = jaxmod.community_report(graph, labels)
    assert list(report["contribution"]) == pytest.approx(expected, abs=1e-13)
    assert report["conductance"].between(0, 1).all()
    margins = jaxmod.node_report(graph, labels).sort_index()["margin"]
    for node, margin in enumerate(margins):
        targets = set(labels[edges[(edges == node).any(1)]].ravel()) - {labels[node]}
        if signed and (labels == labels[node]).sum() > 1:
            targets.add(N)
        moved = (np.where(np.arange(N) == node, target, labels) for target in targets)
        after = [scores(kind, worlds, edges, each, signed).mean() for each in moved]
        best = expected.sum() - max(after, default=np.nan)
        assert margin == pytest.approx(best, abs=1e-13, nan_ok=True)


@pytest.mark.mostly_slow(quick="undirected")
@every_kind
@pytest.mark.parametrize("signed", [None, "symmetric"])
def test_detection_reaches_the_best_of_all_partitions(kind, signed):
    graph, worlds, edges, _ = small(kind, 1, signed)
    every = np.indices((N,) * (N - 1)).reshape(N - 1, -1).T
    every = np.c_[np.zeros(len(every), int), every][
        (np.diff(np.maximum.accumulate(every, 1)) <= 1).all(1)
    ]
    best = max(scores(kind, worlds, edges, row, signed).mean() for row in every)
    assert jaxmod.find_communities(graph).score == pytest.approx(best, abs=1e-13)


def bootstrapped(observations, count, **options):
    rng, size = np.random.default_rng(0), len(observations)
    stack = [np.corrcoef(observations[rng.integers(0, size, size)].T) for _ in range(count)]
    return ProbabilisticGraph.from_adjacency(
        stack, draws=True, signed="asymmetric", self_loops=False, **options
    )


def test_planted_factors_are_found_stable_and_best_and_noise_is_not():
    rng, truth = np.random.default_rng(0), np.repeat([0, 1, 2], [12, 8, 4])
    noise, loadings = rng.normal(size=(300, 24)), rng.uniform(0.6, 2, 24)
    common = rng.normal(size=(300, 3))
    planted = bootstrapped(noise + loadings * (common - common.mean(1)[:, None])[:, truth], 16)
    found = jaxmod.find_communities(planted).communities
    assert found.labels.tolist() == truth.tolist()
    assert jaxmod.stability_report(planted, found)["stability"].min() == 1
    with pytest.warns(jaxmod.InputWarning, match="Each of the 16 draws is searched"):
        assert jaxmod.stability_report(planted, found, num_samples=3).attrs["num_samples"] == 16
    assert jaxmod.compare(planted, truth, np.roll(truth, 1)).probability_first_better == 1

    unrelated = bootstrapped(noise, 16)
    found = jaxmod.find_communities(unrelated).communities
    assert jaxmod.stability_report(unrelated, found)["stability"].max() < 0.75
    duels = [jaxmod.compare(unrelated, *(rng.permutation(truth) for _ in "ab")) for _ in range(40)]
    # With 16 draws, 2 in 17 of such duels should be won in all.
    assert sum(each.probability_first_better in (0, 1) for each in duels) <= 10


def test_the_personality_items_have_the_figures_of_bctpy(data):
    answers = pd.read_csv(data / "bfi.csv.gz")
    answers[["A1", "C4", "C5", "E1", "E2", "O2", "O5"]] *= -1
    graph = ProbabilisticGraph.from_adjacency(answers.corr(), signed="asymmetric", self_loops=False)
    traits = {item: item[0] for item in graph.nodes}
    assert jaxmod.expected_modularity(graph, traits) == pytest.approx(
        0.32008758465460196, abs=1e-14
    )
    assert jaxmod.modularity_std(graph, traits) == 0
    found = jaxmod.find_communities(graph)
    assert (len(found.communities), found.score) == (
        3,
        pytest.approx(0.3708294897161425, abs=1e-14),
    )


@pytest.mark.filterwarnings("ignore:Each draw of the weights is one world|Each of the 16 draws")
@pytest.mark.filterwarnings("ignore:Evidence does not apply")
@pytest.mark.parametrize("name", [name for name in QUESTIONS if name != "prepare"])
def test_each_question_is_answered_or_refused_with_advice(name):
    graph = small(UNDIRECTED, 0, "asymmetric")[0]
    refused = (
        "components entropy_ratio modularity_robustness thresholded_modularity chance_level "
        "community_distributions modularity_gradient modularity_value_and_gradient "
        "sample_modularity sample_worlds sensitivity_report parameter_study review"
    )
    found = str(answer(name, graph))
    assert found.startswith("refused") == (name in refused.split())
    assert not found.startswith("refused") or found.endswith(" instead.")


def test_weights_for_a_ranking_are_such_draws_and_may_follow_a_signed_graph():
    graph, worlds, edges, labels = small(UNDIRECTED, 0, "symmetric")
    table = jaxmod.rank_clusterings(graph, [labels], weights=-worlds)
    expected = scores(UNDIRECTED, -worlds, edges, labels, "symmetric").mean()
    assert table["mean"][0] == pytest.approx(expected, abs=1e-14)
    with pytest.raises(InputError, match="asymmetric, symmetric or positive"):
        jaxmod.rank_clusterings(graph.with_probabilities(0.5), [labels], weights=worlds)
    assert jaxmod.rank_clusterings(graph, []).empty


@pytest.mark.slow
def test_many_clusterings_a_mesh_and_a_prepared_graph_change_nothing():
    graph, worlds, edges, _ = small(UNDIRECTED, 0, "asymmetric")
    rows = np.random.default_rng(0).integers(0, 3, (68, N))
    expected = [scores(UNDIRECTED, worlds, edges, row, "asymmetric").mean() for row in rows]
    for same, options in (
        (jaxmod.prepare(graph), {}),
        (pickle.loads(pickle.dumps(graph)), {}),
        (graph, {"mesh": jax.make_mesh((2,), ("x",), devices=jax.devices("cpu")[:2])}),
    ):
        found = jaxmod.expected_modularity_batch(same, rows, **options)
        assert found == pytest.approx(expected, abs=1e-14)
        assert jaxmod.expected_modularity(same, rows[0], **options) == pytest.approx(expected[0])


def test_few_draws_are_copied_and_a_memory_map_is_streamed(tmp_path, monkeypatch):
    graph, worlds, _, labels = small(UNDIRECTED, 0, None)
    before, worlds[:] = jaxmod.expected_modularity(graph, labels), 1
    assert jaxmod.expected_modularity(graph, labels) == before

    monkeypatch.setattr(stored_draws, "_MOST_COPIED", 0)
    monkeypatch.setattr("jaxmod.io.source._LEAST_MAPPED", 0)
    stack = np.random.default_rng(0).random((8000, 22, 22))
    np.save(path := tmp_path / "stack.npy", stack + stack.swapaxes(1, 2))
    options, rows = {"draws": True, "self_loops": False}, [np.arange(22) % 2]
    in_memory = ProbabilisticGraph.from_adjacency(np.load(path), **options)
    expected = jaxmod.rank_clusterings(in_memory, rows)
    tracemalloc.start()
    found = jaxmod.rank_clusterings(jaxmod.read_graph(path, **options), rows)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    pd.testing.assert_frame_equal(found, expected)
    assert peak < stack.nbytes / 4


@pytest.mark.parametrize("view", ["whole", "neighbourhood", "communities", "members"])
def test_a_picture_dashes_just_the_negative_edges(view):
    matrix = np.kron([[1, -1], [-1, 1]], np.ones((2, 2))) - np.eye(4)

    def dashed(matrix):
        graph = ProbabilisticGraph.from_adjacency(matrix, signed="asymmetric")
        ax = jaxmod.plot.network(graph, [0, 0, 1, 1], view=view, ax=Figure().subplots())
        lines = [each for each in ax.collections if isinstance(each, LineCollection)]
        count = sum(dashes is not None for each in lines for _, dashes in each.get_linestyle())
        return count, "Negative weights" in ax.get_title()

    assert dashed(matrix) == ({"communities": 1, "members": 8}.get(view, 4), True)
    assert dashed(np.abs(matrix)) == (0, False)


@pytest.mark.mostly_slow(quick="asymmetric")
@every_way
@pytest.mark.parametrize(("dtype", "error"), [("float32", 1e-5), ("float64", 1e-13)])
def test_the_unit_of_each_draw_changes_no_score(dtype, error, signed):
    _, worlds, edges, labels = small(UNDIRECTED, 0, signed)
    units = 10.0 ** np.resize([-30, -120, -300, 40, 300], (16, 1))
    faint = np.where(worlds > 0, 1e-100 * worlds, worlds)
    for stored, same in (worlds * units, worlds), (worlds * 1e-120, worlds), (faint, faint):
        graph, _ = UNDIRECTED.build(stored, edges, labels, draws=True, signed=signed)
        expected = scores(UNDIRECTED, same, edges, labels, signed).mean()
        found = jaxmod.expected_modularity(graph, labels, dtype=dtype)
        assert found == pytest.approx(expected, abs=error)


@pytest.mark.mostly_slow(quick="undirected")
@every_kind
def test_reports_add_up_the_parts_of_the_draws(kind, monkeypatch):
    rng, (_, edges, labels) = np.random.default_rng(0), kind.small(0, m=200, n=60)
    worlds = rng.normal(0.5, size=(16, 200))
    graph, _ = kind.build(worlds, edges, labels, draws=True, signed="asymmetric")
    reports = jaxmod.node_report, jaxmod.community_report
    whole = [report(graph, labels) for report in reports]
    monkeypatch.setattr(given_factors, "_PART_SIZE", 1)
    monkeypatch.setattr(given_factors, "_WEIGHTS_AT_ONCE", 1000)
    for report, expected in zip(reports, whole, strict=True):
        pd.testing.assert_frame_equal(report(graph, labels).sort_index(), expected.sort_index())


@pytest.mark.slow
@pytest.mark.parametrize("question", ["node_report", "community_report", "find_communities"])
def test_memory_does_not_grow_with_the_nodes_times_the_draws(question):
    rng, n = np.random.default_rng(0), 20_000
    edges, planted = planted_pairs(rng, 2000, 8000, 4, 0.9), np.arange(n) % 4

    def peak(count):
        graph, _ = UNDIRECTED.build(rng.random((count, len(edges))), edges, planted, draws=True)
        tracemalloc.start()
        try:
            if question == "find_communities":
                found = jaxmod.find_communities(graph, runs=1)
                assert found.score >= jaxmod.expected_modularity(graph, planted)
            else:
                getattr(jaxmod, question)(graph, planted)
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    assert peak(1300) < 1.3 * peak(450)


class Counted:
    """A stack that counts how many of its draws are read, as a slow disk would notice."""

    def __init__(self, array):
        self.array = array
        self.size = array.size
        self.dtype = array.dtype
        self.read = 0

    def __len__(self):
        return len(self.array)

    def __getitem__(self, rows):
        self.read += len(self.array[rows])
        return self.array[rows]


def test_a_question_reads_each_draw_once():
    graph, worlds, _, labels = small(UNDIRECTED, 0, "asymmetric")
    draws = jaxmod.graph.storage(graph).draws
    vars(draws)["array"] = stack = Counted(draws.array)
    many = np.random.default_rng(0).integers(0, 3, (200, N))
    for question in (
        lambda: jaxmod.compare(graph, labels, labels[::-1]),
        lambda: jaxmod.rank_clusterings(graph, many),
        lambda: jaxmod.resolution_ranges(graph, many),
    ):
        stack.read = 0
        question()
        assert stack.read == len(worlds)


@pytest.mark.parametrize(
    "question", ["rank_clusterings", "expected_modularity_batch", "modularity_std_batch", "compare"]
)
def test_a_progress_bar_runs_to_its_end_on_draws(question, monkeypatch, capsys):
    monkeypatch.setattr("jaxmod.progress._DELAY_SECONDS", 0)
    graph, _, _, labels = small(UNDIRECTED, 0, None)
    rows = [labels, np.arange(N)]
    getattr(jaxmod, question)(graph, *(rows if question == "compare" else [rows]), progress=True)
    assert "32/32" in capsys.readouterr().err

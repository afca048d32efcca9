"""Evidence, against enumeration from its definition, and its verdicts on truths and on noise."""

import json
import math
import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from matplotlib.figure import Figure

import jaxmod
from jaxmod import InputError, InputWarning
from jaxmod.cli.app import run
from jaxmod.detection.ladder import Ladder
from jaxmod.detection.leiden import LeidenGraph
from jaxmod.engine.loading.objectives import load_for
from jaxmod.kernels.models import evidence
from tests import oracles
from tests.graphs import planted_pairs, unequal_graph
from tests.table import COUNTS, DIRECTED, PROBABILITIES, UNDIRECTED, every_kind, every_null_model

EVIDENCE = {"objective": "evidence"}
ENDS = [(0, 1), (1, 2), (0, 2), (2, 3), (3, 4), (4, 5), (3, 5)]
P, HALVES = np.array([0.9, 0.8, 0.7, 0.2, 0.95, 0.6, 0.85]), [0, 0, 0, 1, 1, 1]
ROWS = [HALVES, [0, 0, 1, 1, 2, 2], [0] * 6, list(range(6)), [0, 1, 0, 1, 0, 1]]


def cost(labels):
    n, sizes = len(labels), np.unique(labels, return_counts=True)[1].tolist()
    ways = math.factorial(n) * math.comb(n - 1, len(sizes) - 1)
    return math.log(ways / math.prod(map(math.factorial, [*sizes, len(sizes)])))


def shares(kind, worlds, edges, labels):
    inside, q = (
        oracles.community_terms(worlds, edges, labels, r, kind.null).sum(1) for r in (0, 1)
    )
    return inside, inside - q


def in_worlds(kind, law, edges, labels, fitted_to=None):
    """In bits, in each world of the law; and the resolution."""
    (worlds, chance), mu = law, float(law[1] @ law[0].sum(1))
    q, k = (float(each @ chance) for each in shares(kind, worlds, edges, fitted_to or labels))
    inside, null = shares(kind, worlds, edges, labels)
    if q <= k + 1e-13:
        return 0 * inside - cost(labels) / mu / math.log(2), math.nan
    rate_in, rate_out = q / k, max(1 - q, 1e-14) / (1 - k)
    alpha, beta = math.log(rate_in / rate_out), rate_in - rate_out
    nats = alpha * inside - beta * null + math.log(rate_out) + 1 - rate_out - cost(labels) / mu
    return nats / math.log(2), beta / alpha


def assert_ranked(table, values, chance):
    table, size = table.sort_index(), max(1, np.abs(values).max())
    gaps = values[table["rank"].idxmin()] - values
    for (mean, std), each in ((("mean", "std"), values), (("gap", "gap_std"), gaps)):
        assert list(table[mean]) == pytest.approx(each @ chance, abs=1e-11 * size)
        deviations = [oracles.std_of(v - v[0], chance) for v in each]
        assert list(table[std]) == pytest.approx(deviations, abs=1e-8)


@pytest.mark.mostly_slow(quick="undirected")
@every_kind
@given(seed=st.integers(0, 2**32), scale=st.sampled_from([1, 1, 1e-4]))
@example(seed=None, scale=1)
@pytest.mark.filterwarnings("ignore:The evidence of")
def test_a_ranking_matches_enumeration(kind, seed, scale):
    """With one community, all singletons, tiny μ, and for no seed no edge between the halves."""
    p, edges, labels = kind.small(seed or 0)
    if seed is None:
        p, edges, labels = kind.fit([1, 0.5, 1, 0.3], [(0, 3), (1, 3), (2, 4), (2, 5)], ROWS[0])
        labels = [0, 0, 1, 0, 1, 1]
    p = scale * np.append(0.6 + 0.4 * p[0], p[1:])
    rows, law = [list(labels), *ROWS], oracles.all_worlds(p)
    table = jaxmod.rank_clusterings(kind.build(p, edges, labels)[0], rows, **EVIDENCE)
    values, resolutions = zip(*(in_worlds(kind, law, edges, row) for row in rows), strict=True)
    assert_ranked(table, np.array(values), law[1])
    assert (table["mean"][3], table["std"][3]) == (0, 0)
    if seed is not None and not (p == 1).any():
        found = list(table["resolution"].sort_index())
        assert found == pytest.approx(resolutions, rel=0.02, nan_ok=True)


@pytest.mark.mostly_slow(quick="False-undirected")
@every_null_model
@pytest.mark.parametrize("contracted", [False, True])
def test_counts_match_enumeration(kind, contracted, request):
    made = request.getfixturevalue("contractions") if contracted else []
    counts, edges = np.array([4, 1, 3]), [(0, 1), (1, 2), (2, 3)]
    rows, law = [[0, 0, 1, 1], [0, 0, 1, 2], [0, 1, 1, 0]], oracles.count_worlds(counts)
    table = jaxmod.rank_clusterings(
        kind.build(counts, edges, rows[0], counts=True)[0], rows, **EVIDENCE
    )
    values, resolutions = zip(*(in_worlds(kind, law, edges, row) for row in rows), strict=True)
    assert_ranked(table, np.array(values, float), law[1].astype(float))
    assert list(table["resolution"].sort_index()) == pytest.approx(resolutions, nan_ok=True)
    assert len(made) == contracted


@given(st.floats(-2e-12, 2e-12), st.floats(-2e-12, 2e-12))
@example(2e-13, 1e-13)
def test_one_community_scores_zero_whatever_the_round_off_of_long_sums(inside, null):
    assert evidence.mean(evidence.Summary(1 + inside, 1 + null, 0)) == 0


def test_draws_of_the_probabilities_share_their_rates():
    draws = np.array([P, P[::-1] / 2])
    worlds, chances = zip(*map(oracles.all_worlds, draws), strict=True)
    law = worlds[0], np.mean(chances, 0)
    graph = UNDIRECTED.build(0.5, ENDS, HALVES)[0]
    table = jaxmod.rank_clusterings(graph, ROWS, probabilities=draws, **EVIDENCE)
    assert_ranked(table, np.array([in_worlds(UNDIRECTED, law, ENDS, r)[0] for r in ROWS]), law[1])


def test_chances_distributions_and_terms_match_enumeration():
    graph, law = UNDIRECTED.build(P, ENDS, HALVES)[0], oracles.all_worlds(P)
    rows = [HALVES, [0, 0, 1, 1, 1, 1], [0, 0, 0, 0, 1, 1], ROWS[1]]
    values = np.array([in_worlds(UNDIRECTED, law, ENDS, row)[0] for row in rows])
    mean, std = values[0] @ law[1], oracles.std_of(values[0], law[1])
    table = jaxmod.rank_clusterings(graph, rows, num_samples=10_000, **EVIDENCE).sort_index()
    assert list(table["probability_best"]) == pytest.approx(
        oracles.shares_won(values, law[1]), abs=0.02
    )
    duel = jaxmod.compare(graph, *rows[:2], **EVIDENCE)
    assert duel.probability_first_better == pytest.approx(
        law[1] @ (values[0] > values[1]), abs=0.02
    )
    found = jaxmod.modularity_distribution(graph, HALVES, **EVIDENCE)
    assert (found.exact, found.mean, found.std) == pytest.approx((True, mean, std), abs=1e-12)
    for row, each in zip(rows, values, strict=True):
        terms = jaxmod.community_report(graph, row, **EVIDENCE)["contribution"]
        assert terms.sum() == pytest.approx(each @ law[1], abs=1e-12)
        laws = jaxmod.community_distributions(graph, row, **EVIDENCE).values()
        assert [one.mean for one in laws] == pytest.approx(list(terms), abs=1e-12)


@every_null_model
@pytest.mark.parametrize("labels", [HALVES, [0, 0, 1, 2, 2, 2], [0] * 6])
def test_a_margin_holds_the_rates_and_counts_the_labels(kind, labels):
    graph, law = kind.build(P, ENDS, labels)[0], oracles.all_worlds(P)

    def mean_with(node, label):
        moved = [label if i == node else each for i, each in enumerate(labels)]
        return in_worlds(kind, law, ENDS, moved, fitted_to=labels)[0] @ law[1]

    for node, margin in jaxmod.node_report(graph, labels, **EVIDENCE)["margin"].items():
        options = {labels[u + v - node] for u, v in ENDS if node in (u, v)} - {labels[node]}
        options |= {5} if labels.count(labels[node]) > 1 else set()
        best = max(mean_with(node, label) for label in options)
        assert margin == pytest.approx(mean_with(node, labels[node]) - best, abs=1e-12)


def test_the_gradient_is_that_of_the_mean_with_everything_fitted_anew():
    def mean(p):
        return in_worlds(UNDIRECTED, law := oracles.all_worlds(p), ENDS, HALVES)[0] @ law[1]

    report = jaxmod.sensitivity_report(*UNDIRECTED.build(P, ENDS, HALVES), **EVIDENCE).sort_index()
    slopes = [(mean(P + step) - mean(P - step)) / 2e-6 for step in 1e-6 * np.eye(len(P))]
    assert list(report["gradient"]) == pytest.approx(slopes, abs=1e-8)
    worlds, chance = law = oracles.all_worlds(P)
    confirmed = in_worlds(UNDIRECTED, law, ENDS, HALVES)[0] * chance @ worlds / P
    assert list(report["if_confirmed"]) == pytest.approx(confirmed, abs=1e-12)


def test_what_has_no_meaning_is_refused_with_the_reason():
    graph = UNDIRECTED.build(P, ENDS, HALVES)[0]
    weights, empty = (
        UNDIRECTED.build(P, ENDS, HALVES, weight_std=0.1)[0],
        graph.with_probabilities(0),
    )
    for question, arguments, options, reason in (
        (jaxmod.expected_score, (weights, HALVES), {}, "uncertain weights.*one observation"),
        (jaxmod.expected_score, (empty, HALVES), {}, "expects none"),
        (jaxmod.expected_score, (graph, HALVES), {"resolution": 2}, "has no resolution"),
        (jaxmod.resolution_ranges, (graph, ROWS), {}, "have a resolution"),
        (jaxmod.rank_clusterings, (graph, ROWS), {"weights": [P]}, "weighted modularity"),
        (jaxmod.modularity_robustness, (graph, HALVES), {"epsilon": 0.1}, "fits its rates anew"),
    ):
        with pytest.raises(InputError, match=reason):
            question(*arguments, **options, **EVIDENCE)


@pytest.mark.mostly_slow(quick="undirected")
@every_kind
@pytest.mark.parametrize("law", [PROBABILITIES, COUNTS], ids=lambda law: law.name)
@pytest.mark.filterwarnings("ignore:.*come in bursts")
def test_a_search_finds_planted_groups_and_nothing_in_noise(kind, law):
    for seed in range(2):
        graph = unequal_graph(kind, law, seed, inside=30)
        planted = np.arange(graph.num_nodes) % 3
        found = jaxmod.find_communities(graph, **EVIDENCE)
        truth = jaxmod.expected_score(graph, planted, **EVIDENCE)
        assert found.score + 1e-12 >= truth > 0
        crossed = pd.crosstab(found.communities.labels, planted).to_numpy()
        assert min(crossed.max(axis).sum() for axis in (0, 1)) >= 0.9 * graph.num_nodes
        with pytest.warns(InputWarning, match="found no structure"):
            found = jaxmod.find_communities(unequal_graph(kind, law, seed), **EVIDENCE)
        assert (len(found.communities), found.score) == (1, 0)


def test_stability_is_high_for_planted_groups_and_low_for_halves_of_them():
    graph, planted = unequal_graph(UNDIRECTED, COUNTS, 0, inside=30), np.arange(40) % 3
    whole, halves = (
        jaxmod.stability_report(graph, each, num_samples=5, **EVIDENCE)["stability"]
        for each in (planted, np.arange(40) % 6)
    )
    assert halves.max() < 0.7 < 0.85 < whole.min()


def ring_of_cliques(count):
    """Cliques of six, which modularity prefers in pairs; those; and the pairs."""
    n, (u, v) = 6 * count, np.triu_indices(6, 1)
    inside = (np.c_[u, v] + np.arange(0, n, 6)[:, None, None]).reshape(-1, 2)
    ring = np.c_[np.arange(0, n, 6), (np.arange(0, n, 6) + 7) % n]
    runs = {"pairs": np.arange(n) // 12, "cliques": np.arange(n) // 6}
    return UNDIRECTED.build(0.9, np.r_[inside, ring], runs["pairs"])[0], runs


def test_a_ranking_by_modularity_names_the_run_with_clearly_more_evidence():
    graph, runs = ring_of_cliques(40)
    bits = jaxmod.rank_clusterings(graph, runs, **EVIDENCE)["mean"]
    note = f"'cliques' .* {bits['cliques']:.2f} bits .* {bits['pairs']:.2f}.*objective='evidence'"
    with pytest.warns(InputWarning, match=note) as notes:
        assert jaxmod.rank_clusterings(graph, runs).index[0] == "pairs"
    assert len(notes) == 1
    assert jaxmod.rank_clusterings(graph, runs, resolution=3).index[0] == "cliques"


@given(seed=st.integers(0, 2**32))
def test_the_note_is_given_just_when_the_exact_evidence_calls_for_it(seed):
    (graph, runs), rng = ring_of_cliques(40), np.random.default_rng(seed)
    rows = [
        np.where(runs["pairs"] < k, runs["cliques"], runs["pairs"] + 40)
        for k in rng.integers(20, size=3)
    ]
    bits = jaxmod.rank_clusterings(graph, rows, **EVIDENCE)["mean"]
    with warnings.catch_warnings(record=True) as notes:
        warnings.simplefilter("always")
        leader = jaxmod.rank_clusterings(graph, rows).index[0]
    assert len(notes) == (bits.max() >= bits[leader] + 0.1)


def test_the_picture_marks_the_winner():
    table = jaxmod.rank_clusterings(*ring_of_cliques(40), **EVIDENCE)
    ax = jaxmod.plot.ranking(table, ax=Figure().subplots())
    (winner,) = (line for line in ax.lines if "best of 2: cliques" in line.get_label())
    assert winner.get_xydata().tolist() == [[40, table["mean"]["cliques"]]]
    bars = np.array(ax.collections[0].get_segments())
    assert np.ptp(bars[..., 1], axis=1) == pytest.approx(2 * table["std"].to_numpy())


@pytest.mark.slow
def test_the_commands(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    graph, runs = ring_of_cliques(40)
    jaxmod.write_graph(graph, "edges.csv")
    pd.DataFrame(runs).to_csv("sweep.csv", index_label="node")
    for command in ("score edges.csv sweep.csv", "compare edges.csv sweep.csv sweep.csv"):
        assert run(command.split()) == 0
        assert capsys.readouterr().err.count("'sweep.csv:cliques' has more evidence") == 1
        assert run([*command.split(), "--objective", "evidence", "--json"]) == 0
        best = max(json.loads(capsys.readouterr().out), key=lambda row: row["expected_evidence"])
        assert (best["clustering"], best["resolution"] > 3) == ("sweep.csv:cliques", True)
    assert run("detect edges.csv --objective evidence --chance 2 --runs 1".split()) == 0
    said = capsys.readouterr().err
    assert "Found 40 communities" in said
    assert "That is beyond chance in one sense only" in said


@pytest.mark.slow
@pytest.mark.parametrize("name", ["lfr-small-a", "polblogs", "linkage-a"])
def test_a_search_reaches_the_best_of_a_real_sweep(name, data):
    stored = np.load(data / f"truths/{name}.npz")
    graph = jaxmod.ProbabilisticGraph.from_edges(
        stored["source"], stored["target"], stored["values"], len(stored["truth"])
    )
    best = max(
        jaxmod.expected_score(graph, row, **EVIDENCE) for row in stored["sweep"][[3, 4, 5, 17, 43]]
    )
    found = jaxmod.find_communities(graph, **EVIDENCE)
    assert found.score > best - 0.01
    if name == "lfr-small-a":
        table = pd.crosstab(found.communities.labels, stored["truth"]).to_numpy()
        both, ours, true = ((x * (x - 1)).sum() for x in (table, table.sum(1), table.sum(0)))
        assert 2 * both / (ours + true) > 0.95


@pytest.mark.mostly_slow(quick="^400-0-")
@pytest.mark.parametrize(
    ("isolated", "parts", "size"), [(400, 0, 2), (0, 300, 2), (0, 200, 4), (2000, 100, 3)]
)
def test_stray_parts_are_gathered_with_a_note_and_hide_no_groups(isolated, parts, size):
    core = planted_pairs(np.random.default_rng(0), 400, 2400, 4, 0.85)
    firsts = 400 + np.flatnonzero(np.arange(parts * size) % size < size - 1)
    planted = np.r_[np.arange(400) % 4, np.full(parts * size + isolated, 4)]
    graph, _ = UNDIRECTED.build(0.8, np.r_[core, np.c_[firsts, firsts + 1]], planted)
    with pytest.warns(InputWarning, match="is a gathering: its .* parts that no edge joins"):
        found = jaxmod.find_communities(graph, **EVIDENCE)
    least = max(jaxmod.expected_score(graph, row, **EVIDENCE) for row in (planted, planted % 4))
    assert found.score >= least - 0.01 > 0
    table = pd.crosstab(found.communities.labels[:400], planted[:400]).to_numpy()
    assert min(table.max(axis).sum() for axis in (0, 1)) > 380
    assert (
        jaxmod.stability_report(graph, found.communities, num_samples=2, by="node", **EVIDENCE)[
            "stability"
        ].median()
        > 0.5
    )


@every_kind
@given(seed=st.integers(0, 2**32))
def test_a_gathering_has_the_highest_evidence_of_those_of_the_lightest_communities(kind, seed):
    graph, labels = kind.random(40, 30, 12, seed)
    labels = np.unique(labels, return_inverse=True)[1]
    ladder = Ladder(load_for(graph, "evidence", None), LeidenGraph.of(graph), graph.weights)
    volumes = np.bincount(labels[graph.edges].ravel(), graph.weights.repeat(2), labels.max() + 1)
    order = np.argsort(volumes, kind="stable")[: (volumes <= volumes.max() / 2).sum()]
    tried = (np.where(np.isin(labels, order[:i]), 99, labels) for i in range(len(order) + 1))
    best = max(ladder.rung(each).score for each in tried)
    assert ladder.gathered(labels).score == pytest.approx(best, abs=1e-12)


def noise_with_evidence(name, rng, n, groups=1, inside=0.0):
    edges, nodes = planted_pairs(rng, n, 3 * n if groups == 1 else 10 * n, groups, inside), range(n)
    if name == "geometric counts":
        return UNDIRECTED.build(rng.geometric(0.3, len(edges)), edges, nodes, counts=True)[0]
    if name == "repeated ties":
        return UNDIRECTED.build(0.9, np.r_[edges, edges[:, ::-1]], nodes)[0]
    if name == "mutual ties":
        return DIRECTED.build(0.9, np.r_[edges, edges[:, ::-1]], nodes)[0]
    return UNDIRECTED.build(0.9, np.r_[edges, np.c_[nodes, nodes]], nodes)[0]


@pytest.mark.mostly_slow(quick="^200-")
@pytest.mark.parametrize(
    ("name", "note"),
    [
        ("geometric counts", "in bursts"),
        ("mutual ties", "in bursts"),
        ("repeated ties", "in bursts"),
        ("loops", "self-loops"),
    ],
)
@pytest.mark.parametrize("n", [200, 1000])
@pytest.mark.filterwarnings("ignore:.*is a gathering")
def test_evidence_in_noise_gets_a_note_and_that_of_clear_groups_none(n, name, note):
    graph = noise_with_evidence(name, np.random.default_rng(0), n)
    with pytest.warns(InputWarning, match=note):
        found = jaxmod.find_communities(graph, runs=1, **EVIDENCE)
    assert found.score > 0
    with pytest.warns(InputWarning, match=note):
        jaxmod.rank_clusterings(graph, [found.communities, np.arange(n) % 2], **EVIDENCE)
    graph = noise_with_evidence(name, np.random.default_rng(0), n, 4, 0.9)
    assert jaxmod.rank_clusterings(graph, [np.arange(n) % 4], **EVIDENCE)["mean"][0] > 0.5

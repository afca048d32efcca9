"""A fixed grouping against its labels dealt at random, and each subject's score."""

import itertools
import json
import tracemalloc

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import jaxmod
from jaxmod import InputError, InputWarning, ProbabilisticGraph
from jaxmod.cli.app import run
from tests import oracles
from tests.graphs import planted_pairs
from tests.table import BIPARTITE, UNDIRECTED

LABELS = np.array([0, 0, 1, 0, 1, 1])


@pytest.mark.parametrize(
    ("kind", "within"), [(UNDIRECTED, None), (UNDIRECTED, [0, 1, 0, 1, 0, 1]), (BIPARTITE, None)]
)
def test_the_p_value_is_the_share_of_all_deals(kind, within):
    p, edges, _ = kind.small(3)
    strata = np.array(within or [0, 0, 0, *[kind.bipartite] * 3])
    deals = (list(order) for order in itertools.permutations(range(6)))
    deals = {tuple(LABELS[order]) for order in deals if (strata[order] == strata).all()}
    scores = np.array([oracles.mean(p, edges, deal, 1, kind.null) for deal in deals])
    own = oracles.mean(p, edges, LABELS, 1, kind.null)
    found = jaxmod.permutation_test(kind.build(p, edges, LABELS)[0], LABELS, within, 2000)
    assert found.score == pytest.approx(own, abs=1e-12)
    assert found.p_value == pytest.approx(np.mean(scores >= own - 1e-12), abs=0.035)
    assert (found.mean, found.std) == pytest.approx((scores.mean(), scores.std()), abs=0.01)


def network(rng, kind, n, inside):
    """Three groups of node % 3, which get that share of the edges by design."""
    edges = planted_pairs(rng, n, 4 * n, 3, inside)
    values, options = {
        "probabilities": (rng.random(len(edges)), {}),
        "counts": (rng.geometric(0.2, len(edges)), {"counts": True}),
        "weights": (rng.lognormal(size=len(edges)), {"weight_std": 0.5}),
        "signed": (rng.normal(1, 1, (4, len(edges))), {"draws": True, "signed": "asymmetric"}),
    }[kind]
    return ProbabilisticGraph.from_edges(*edges.T, values, n, **options)


def rejections(kind, n, inside, trials, **options):
    rng, groups = np.random.default_rng(n), np.arange(n) % 3
    graphs = (network(rng, kind, n, inside) for _ in range(trials))
    tests = (
        jaxmod.permutation_test(g, groups, None, 39, seed=i, **options)
        for i, g in enumerate(graphs)
    )
    return np.mean([test.p_value <= 0.05 for test in tests])


@pytest.mark.mostly_slow(quick="^30-probabilities-modularity")
@pytest.mark.parametrize(
    ("kind", "objective"),
    [
        *((kind, "modularity") for kind in ("probabilities", "counts", "weights", "signed")),
        ("probabilities", "f1"),
        ("counts", "evidence"),
    ],
)
@pytest.mark.parametrize("n", [30, 300])
def test_noise_passes_at_the_stated_level_and_weak_groups_mostly_do(kind, objective, n):
    assert rejections(kind, n, 0, 100, objective=objective) <= 0.11
    assert rejections(kind, n, {30: 0.35, 300: 0.12}[n], 20, objective=objective) >= 0.75


def test_strata_take_away_what_they_explain():
    rng, nodes = np.random.default_rng(0), np.arange(120)
    plain, within = [], []
    for seed in range(20):
        graph = network(rng, "probabilities", 120, 0.6)
        groups = np.where(rng.random(120) < 0.6, nodes % 3, rng.integers(3, size=120))
        plain.append(jaxmod.permutation_test(graph, groups, None, 39, seed=seed).p_value)
        within.append(jaxmod.permutation_test(graph, groups, nodes % 3, 39, seed=seed).p_value)
    assert np.median(plain) == 1 / 40
    assert np.mean(np.array(within) <= 0.05) <= 0.15
    with pytest.warns(InputWarning, match="no shuffle changes anything"):
        assert jaxmod.permutation_test(graph, nodes % 3, nodes % 3, 9).p_value == 1


@pytest.mark.slow
def test_memory_does_not_grow_with_the_shuffles():
    graph, peaks = network(np.random.default_rng(0), "probabilities", 3000, 0), []
    for count in (2048, 2048, 10_240):
        tracemalloc.start()
        jaxmod.permutation_test(graph, np.arange(3000) % 3, num_shuffles=count)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < 1.5 * peaks[1]


PAIRS = pd.DataFrame({"source": list("aabcd"), "target": list("bccde")})
SUBJECTS = pd.DataFrame(np.random.default_rng(0).random((5, 3)), columns=["zoe", "al", "=mo"])
GROUPS = {"x": [set("abc"), set("de")], "y": [set("ab"), set("cde")]}


def by_networkx(subject, groups):
    graph = nx.from_pandas_edgelist(PAIRS.assign(weight=SUBJECTS[subject]), edge_attr=True)
    return nx.community.modularity(graph, groups, resolution=0.7)


def test_each_draw_is_scored_in_order_and_by_name():
    wide = PAIRS.join(SUBJECTS)
    long = wide.melt(["source", "target"], var_name="subject")
    expected = [[by_networkx(name, groups) for groups in GROUPS.values()] for name in SUBJECTS]
    for graph in (jaxmod.read_graph(wide, draws=True), jaxmod.read_graph(long, draws="subject")):
        table = jaxmod.scores_by_draw(graph, GROUPS, resolution=0.7)
        assert (list(table.index), list(table)) == (list(SUBJECTS), list(GROUPS))
        assert table.to_numpy() == pytest.approx(np.array(expected), abs=1e-14)
    with pytest.raises(InputError, match="needs a graph of draws"):
        jaxmod.scores_by_draw(jaxmod.read_graph(PAIRS, default_probability=0.5), GROUPS)


def test_the_command_lists_draws_and_shuffles_within_a_column(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    PAIRS.join(SUBJECTS).to_csv("g.csv", index=False)
    atlas = pd.DataFrame({"node": list("abcde"), "x": list("ppqqq"), "side": list("lrlrl")})
    atlas.to_csv("atlas.csv", index=False)
    start = "score g.csv atlas.csv --draw-columns --column x --resolution 0.7 --json"
    assert run(f"{start} --by-draw".split()) == 0
    rows = json.loads(capsys.readouterr().out)
    assert [row["draw"] for row in rows] == list(SUBJECTS)
    assert rows[1]["modularity"] == pytest.approx(by_networkx("al", GROUPS["y"]))
    assert run(f"{start} --permutations 99 --within side".split()) == 0
    out, notes = capsys.readouterr()
    graph = jaxmod.read_graph("g.csv", draws=True)
    expected = jaxmod.permutation_test(
        graph, atlas["x"].tolist(), list("lrlrl"), 99, resolution=0.7
    )
    assert json.loads(out)[0]["p_value"] == expected.p_value
    assert "fixed beforehand" in notes
    assert run(f"{start} --permutations 9 --within site".split()) == 2
    assert "no column 'site' for --within" in capsys.readouterr().err

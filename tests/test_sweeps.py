"""Agreement between runs, their families, and the tree of a sweep."""

import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from matplotlib.figure import Figure
from sklearn import metrics

import jaxmod
from jaxmod import InputError, InputWarning, ProbabilisticGraph
from jaxmod.cli.app import run

PEERS = {"ari": metrics.adjusted_rand_score, "nmi": metrics.normalized_mutual_info_score}
GRAPH, PLANTED = jaxmod.datasets.planted_partition(8, 25, 0.5, 0.01, probability=0.7)


def moved(labels, *nodes):
    labels = labels.copy()
    labels[list(nodes)] = labels[-1]
    return labels


EIGHT = np.asarray(PLANTED.labels)
RUNS = {
    "halves": np.arange(200) * 2 // 25,
    "eight, nearly": moved(EIGHT, 0),
    "four, nearly": moved(EIGHT // 2, 3, 4),
    "eight": EIGHT,
    "four": EIGHT // 2,
    "eight again": 7 - EIGHT,
    "noise": np.arange(200) % 7,
}


def without_edges(n):
    return ProbabilisticGraph.from_edges([0], [0], 0.0, n)


@st.composite
def batches(draw):
    n = draw(st.integers(1, 12))
    row = st.lists(st.integers(0, n - 1), min_size=n, max_size=n)
    return draw(st.lists(row | st.sampled_from([[0] * n, list(range(n))]), min_size=1, max_size=5))


@pytest.mark.parametrize("measure", PEERS)
@pytest.mark.filterwarnings("ignore:The number of unique classes")
@given(batches())
@example([[0, 0, 0], [0, 1, 2], [0, 0, 0], [2, 1, 0], [0, 0, 1]])
@example([[0], [0]])
def test_agreement_is_scikit_learns(measure, rows):
    found = jaxmod.agreement(without_edges(len(rows[0])), np.array(rows), measure)
    expected = [[PEERS[measure](one, other) for other in rows] for one in rows]
    assert found.to_numpy() == pytest.approx(np.array(expected), abs=1e-12)


@pytest.mark.slow
@pytest.mark.parametrize("measure", PEERS)
@pytest.mark.filterwarnings("ignore:The number of unique classes")
def test_agreement_holds_where_pairs_overflow_and_tables_are_huge(measure):
    rng, n = np.random.default_rng(0), 300_000
    rows = [rng.integers(k, size=n) for k in (2, 2, 100_000)] + [np.arange(n) < 3] * 14
    found = jaxmod.agreement(without_edges(n), rows, measure)
    for i, j in ((0, 1), (0, 2), (2, 3), (0, 16), (3, 16)):
        assert found[i][j] == pytest.approx(PEERS[measure](rows[i], rows[j]), abs=1e-10)


def test_a_reference_that_is_a_partition_adds_both_measures_last():
    known = dict(enumerate(EIGHT[:150]))
    table = jaxmod.rank_clusterings(GRAPH, RUNS, reference=known, objective="evidence")
    assert list(table)[-3:] == ["resolution", "reference_ari", "reference_nmi"]
    for measure, peer in PEERS.items():
        expected = [peer(EIGHT[:150], RUNS[name][:150]) for name in table.index]
        assert list(table[f"reference_{measure}"]) == pytest.approx(expected, abs=1e-12)
    assert "reference_ari" not in jaxmod.rank_clusterings(
        GRAPH, [EIGHT], reference=[{0, 1}, {1, 2}]
    )


def test_a_family_has_the_figures_of_its_runs_together():
    report = jaxmod.sweep_report(GRAPH, iter(RUNS.values()), num_samples=500)
    named = jaxmod.sweep_report(GRAPH, RUNS, num_samples=500)
    assert [list(RUNS)[i] for i in report.index] == list(named.index)
    assert named["runs"].to_dict() == {"eight": 3, "four": 2, "halves": 1, "noise": 1}
    families = pd.Series(named.attrs["families"])
    assert list(families) == ["halves", "eight", "four", "eight", "four", "eight", "noise"]
    ranking = jaxmod.rank_clusterings(GRAPH, RUNS, objective="evidence", num_samples=500)
    columns = ["communities", "mean", "std", "gap", "gap_std"]
    pd.testing.assert_frame_equal(named[columns], ranking.loc[named.index, columns])
    chances = ranking["probability_best"].groupby(families).sum()
    assert named["probability_best"].to_dict() == pytest.approx(chances.to_dict())
    ranges = (
        jaxmod.resolution_ranges(GRAPH, RUNS).groupby(families).agg({"low": "min", "high": "max"})
    )
    assert named[["low", "high"]].to_numpy() == pytest.approx(
        ranges.loc[named.index].to_numpy(), nan_ok=True
    )
    assert len(jaxmod.sweep_report(GRAPH, RUNS, min_agreement=1)) == 6


def test_a_run_joins_by_a_familys_best_run_and_not_by_a_chain():
    chain = [moved(EIGHT, *range(count)) for count in (0, 5, 10, 15, 20)]
    least = metrics.adjusted_rand_score(chain[0], chain[1]) - 0.01
    families = jaxmod.sweep_report(GRAPH, chain, min_agreement=least).attrs["families"]
    leaders = []
    for i in jaxmod.rank_clusterings(GRAPH, chain, objective="evidence").index:
        near = (j for j in leaders if metrics.adjusted_rand_score(chain[i], chain[j]) >= least)
        assert families[i] == next(near, i)
        leaders += [i] * (families[i] == i)
    assert 1 < len(leaders) < 5


@pytest.mark.parametrize("objective", ["evidence", "modularity", "f1"])
def test_the_three_winners_are_marked_under_any_objective(objective):
    graph, small = jaxmod.datasets.planted_partition(48, 8, 0.9, 0.004, probability=0.9)
    runs = {size: np.asarray(small.labels) // size for size in (1, 2, 3, 4, 6)}
    heavy = np.equal(*(runs[2][graph.edges].T)) & ~np.equal(*(runs[1][graph.edges].T))
    graph = graph.with_probabilities(np.where(heavy, 1, graph.probabilities))
    report = jaxmod.sweep_report(graph, runs, objective)
    scores = {
        "evidence": {"objective": "evidence"},
        "modularity at 1": {},
        "modularity at 1/2": {"resolution": 0.5},
    }
    for mark, options in scores.items():
        best = max(
            runs, key=lambda name, how=options: jaxmod.expected_score(graph, runs[name], **how)
        )
        assert report.attrs["winners"][mark] == best
        assert mark in report["winner"][report.attrs["families"][best]].split(", ")


def test_without_evidence_a_sweep_is_ranked_by_modularity_and_says_so():
    draws = np.random.default_rng(0).normal(GRAPH.probabilities, 0.5, (9, GRAPH.num_edges))
    graph = ProbabilisticGraph.from_edges(
        *GRAPH.edges.T, draws, 200, draws=True, signed="symmetric"
    )
    with pytest.warns(InputWarning, match="ranked by modularity"):
        report = jaxmod.sweep_report(graph, RUNS)
    assert report["mean"]["eight"] == pytest.approx(jaxmod.expected_modularity(graph, EIGHT))
    assert (report["probability_best"]["eight"], len(report.attrs["winners"])) == (1, 2)
    with pytest.raises(InputError, match="at least one"):
        jaxmod.sweep_report(GRAPH, [])


def axes():
    return Figure((12, 8), layout="constrained").subplots()


def test_the_tree_goes_from_coarse_to_fine_and_its_ribbons_hold_the_nodes():
    ax = jaxmod.plot.tree(GRAPH, RUNS, ax=axes())
    rows = [(text.get_text().split("\n")[0], text.get_weight()) for text in ax.get_yticklabels()]
    assert rows == [("four", "normal"), ("eight", "bold"), ("halves", "normal")]
    ax = jaxmod.plot.tree(GRAPH, RUNS, runs=["eight", "four, nearly"], ax=axes())
    ribbons, _, bars = ax.collections
    unit = np.ptp(bars.get_paths()[0].vertices[:, 0]) / 25
    ends = [path.vertices[path.vertices[:, 1] > 0.869, 0] for path in ribbons.get_paths()]
    assert sorted(np.ptp(each) / unit for each in ends) == pytest.approx([2, 23, *[25] * 7])
    assert len({tuple(colour) for colour in ribbons.get_facecolor()[:-1]}) == 1
    assert tuple(ribbons.get_facecolor()[-1]) != tuple(ribbons.get_facecolor()[0])
    with pytest.raises(InputError, match="no run 'nine'"):
        jaxmod.plot.tree(GRAPH, RUNS, runs=["nine"])


def test_runs_are_coloured_by_a_label():
    kinds = {name: name.split(",")[0].split()[0] for name in RUNS} | {"noise": "_$x$"}
    ranking = jaxmod.rank_clusterings(GRAPH, RUNS)
    for color_by in (kinds, kinds.get, pd.Series(kinds), "how"):
        ax = jaxmod.plot.ranking(ranking.assign(how=pd.Series(kinds)), color_by=color_by, ax=axes())
        points = {each.get_label(): each[0] for each in ax.containers}
        assert list(points) == [r" _\$x\$", "eight", "four", "halves"]
        assert list(points["four"].get_ydata()) == [2, 3]
        assert len({line.get_color() for line in points.values()}) == 4
    ax = jaxmod.plot.resolution_ranges(
        jaxmod.resolution_ranges(GRAPH, RUNS), color_by=kinds, ax=axes()
    )
    assert [text.get_text() for text in ax.get_legend().get_texts()] == ["eight", "four", "halves"]
    with pytest.raises(InputError, match="no label for the clustering 'eight'"):
        jaxmod.plot.ranking(ranking, color_by=list("abcdefg"))


def test_the_command_writes_the_families_and_the_family_of_each_run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    jaxmod.write_graph(GRAPH, "g.csv")
    pd.DataFrame(RUNS).to_csv("runs.csv", index_label="node")
    assert run("sweep g.csv runs.csv --samples 500 --families f.csv --plot t.png".split()) == 0
    out = capsys.readouterr().out
    assert "E: the best run by evidence is eight." in out
    assert max(map(len, out.splitlines())) <= 80
    assert pd.read_csv("f.csv", index_col=0)["family"]["four, nearly"] == "four"
    assert run("sweep g.csv runs.csv --json".split()) == 0
    first = json.loads(capsys.readouterr().out)[0]
    assert first["expected_evidence"] == pytest.approx(
        jaxmod.expected_score(GRAPH, EIGHT, objective="evidence")
    )
    assert run("sweep g.csv runs.csv --families f.csv".split()) == 2

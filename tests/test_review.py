"""Answers that are put back, the test of calibration, and the error bars that follow from it."""

import io
import json

import numpy as np
import pandas as pd
import pytest
from scipy import special

import jaxmod
from jaxmod import InputError, InputWarning, ProbabilisticGraph
from jaxmod.cli.app import run
from tests import oracles
from tests.graphs import planted_pairs

GRAPH = ProbabilisticGraph.from_edges(
    ["a", "b", "=c", "d"], ["b", "=c", "d", "e"], [0.9, 0.6, 0.3, 0.5]
)
quietly = pytest.mark.filterwarnings("ignore::jaxmod.InputWarning")


def review(text, graph=GRAPH):
    return jaxmod.review(graph, io.StringIO("source,target,answer\n" + text))


@pytest.mark.filterwarnings("ignore:.*leading apostrophe")
@pytest.mark.parametrize(("yes", "no"), [("yes", "no"), (1, 0), ("TRUE", "False"), (1.0, 0.0)])
def test_a_reports_own_list_comes_back_with_its_answers(yes, no, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    jaxmod.write_graph(GRAPH, "graph.csv")
    jaxmod.write_clustering(jaxmod.components(GRAPH, 0.55), "found.csv")
    assert run("sensitivity graph.csv found.csv -o list.csv".split()) == 0
    listed = pd.read_csv("list.csv")
    listed["answer"] = listed["probability"].map({0.6: no, 0.3: yes})
    listed.to_csv("list.csv", index=False)
    for answers in ("list.csv", listed.replace("'=c", "=c")):
        assert jaxmod.review(GRAPH, answers).graph.probabilities.tolist() == [0.9, 0, 1, 0.5]


def test_a_confirmed_pair_that_the_graph_lacks_is_added_and_tests_nothing():
    checked = review("e,a,yes\nb,d,no\na,e,yes\n")
    assert checked.graph.edges[4:].tolist() == [[4, 0]]
    assert checked.graph.probabilities.tolist() == [0.9, 0.6, 0.3, 0.5, 1]
    assert (checked.graph.nodes, checked.surprise) == (GRAPH.nodes, 1)


@quietly
def test_arcs_sides_and_parallel_edges_are_answered_as_pairs():
    arcs = ProbabilisticGraph.from_edges([0, 1], [1, 0], 0.5, directed=True)
    assert review("1,0,no\n", arcs).graph.probabilities.tolist() == [0.5, 0]
    sided = ProbabilisticGraph.from_edges(["x", "y"], ["p", "q"], 0.5, bipartite=True)
    assert review("q,x,yes\n", sided).graph.edges[-1].tolist() == [0, 3]
    with pytest.raises(InputError, match="on one side"):
        review("x,y,yes\n", sided)
    twice = ProbabilisticGraph.from_edges([0, 1], [1, 0], [0.25, 0.5], duplicates="parallel")
    assert review("0,1,no\n", twice).graph.probabilities.tolist() == [0, 0]
    assert review("0,1,yes\n", twice).graph.probabilities.tolist() == [0.25, 1]
    assert review("0,1,yes\n", twice).answers["probability"].tolist() == [0.625]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a,b,yes\nd,e,\nb,a,no\n", "opposite answers at line 2 and line 4"),
        ("a,b,yes\nd,e,maybe\n", "line 3 is 'maybe'"),
        ("a,b,0.5\n", "line 2 is '0.5'"),
        ("a,b,\na,z,yes\n", "no node 'z', which is answered at line 3"),
    ],
)
def test_bad_answers_are_refused_with_their_rows(text, message):
    with pytest.raises(InputError, match=message):
        review(text)


def test_a_list_without_answers_is_named():
    with pytest.raises(InputError, match="needs one column 'answer'"):
        jaxmod.review(GRAPH, io.StringIO("source,target,p\na,b,1\n"))
    with pytest.warns(InputWarning, match="Every answer is blank"):
        checked = review("a,b,\n")
    assert checked.draws(2).shape == (2, 4)


def answered(graph, edges, truth):
    source, target = graph.edges[edges].T
    return jaxmod.review(graph, pd.DataFrame({"source": source, "target": target, "answer": truth}))


@quietly
def test_the_surprise_matches_enumeration():
    p = np.array([0.9, 0.8, 0.95, 0.3, 0.1, 0.6, 0.85, 0.2])
    graph = ProbabilisticGraph.from_edges(range(8), range(1, 9), p)
    worlds, chance = oracles.all_worlds(p)
    yeses, upsets = worlds.sum(1), (worlds != (p > 0.5)).sum(1)
    for i in range(0, 256, 17):
        tails = chance[yeses <= yeses[i]].sum(), chance[yeses >= yeses[i]].sum()
        expected = min(1, 4 * min(tails), 2 * chance[upsets >= upsets[i]].sum())
        assert answered(graph, range(8), worlds[i]).surprise == pytest.approx(expected, abs=1e-13)


def trials(count, shift, slope, answers=50):
    """A graph whose probabilities are off by that much, reviewed against each of some worlds."""
    rng = np.random.default_rng(0)
    edges, labels = planted_pairs(rng, 200, 1800, 4, 0.6), np.arange(200) % 4
    odds = rng.normal(np.where(np.equal(*labels[edges].T), 1, -1.5), 1.5)
    graph = ProbabilisticGraph.from_edges(*edges.T, special.expit(odds), 200)
    for _ in range(count):
        world = rng.random(len(edges)) < special.expit(shift + slope * odds)
        picked = rng.choice(len(edges), answers, replace=False)
        truth = oracles.community_terms(1.0 * world[None], edges, labels).sum()
        yield answered(graph, picked, world[picked]), labels, truth


@quietly
@pytest.mark.parametrize(
    ("shift", "slope", "answers", "least", "most"),
    [(0, 1, 10, 0, 0.05), (0, 1, 200, 0, 0.07), (1, 0.5, 50, 0.7, 1), (0.3, 1, 500, 0.5, 1)],
)
def test_the_surprise_has_its_level_and_some_power(shift, slope, answers, least, most):
    alarms = [checked.surprise < 0.05 for checked, *_ in trials(100, shift, slope, answers)]
    assert least <= np.mean(alarms) <= most


@quietly
@pytest.mark.slow
@pytest.mark.parametrize(
    ("shift", "slope", "plain_at_most"), [(0, 1, 1), (1, 0.5, 0.05), (-1, 1, 0.5)]
)
def test_recalibrated_error_bars_cover_the_truth(shift, slope, plain_at_most):
    covered = []
    for checked, labels, truth in trials(60, shift, slope):
        rows = [
            jaxmod.rank_clusterings(checked.graph, [labels], probabilities=each).iloc[0]
            for each in (None, checked.draws(32))
        ]
        covered.append([abs(row["mean"] - truth) <= 2 * row["std"] for row in rows])
    plain, recalibrated = np.mean(covered, axis=0)
    assert plain <= plain_at_most
    assert recalibrated >= 0.85


@quietly
def test_many_answers_pin_the_calibration_down():
    ((checked, *_),) = trials(1, 1, 0.5, answers=1500)
    free = (checked.graph.probabilities > 0) & (checked.graph.probabilities < 1)
    draws = checked.draws(200, seed=1)
    assert np.array_equal(draws, checked.draws(200, seed=1))
    assert (draws[:, ~free] == checked.graph.probabilities[~free]).all()
    odds = special.logit(checked.graph.probabilities[free])
    slopes, shifts = np.polyfit(odds, special.logit(draws[:, free]).T, 1)
    for found, truth in ((shifts, 1), (slopes, 0.5)):
        assert 0.02 < found.std() < 0.1
        assert abs(found.mean() - truth) < 3 * found.std()


def test_the_commands_take_answers_and_say_what_contradicts_them(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    jaxmod.write_graph(ProbabilisticGraph.from_edges(range(6), range(1, 7), 0.95), "g.csv")
    pd.DataFrame({"a": [0, 0, 0, 1, 1, 1, 1], "b": 0}).to_csv("c.csv", index_label="node")
    (tmp_path / "a.csv").write_text("source,target,answer\n0,1,no\n2,3,yes\n4,5,no\n5,6,no\n")

    def first_row(command):
        assert run(f"{command} g.csv c.csv --answers a.csv --json".split()) == 0
        out, notes = capsys.readouterr()
        return next(row for row in json.loads(out) if row["clustering"] == "c.csv:a"), notes

    row, notes = first_row("score")
    edges, labels = np.c_[range(6), range(1, 7)], [0, 0, 0, 1, 1, 1, 1]
    assert row["expected_modularity"] == pytest.approx(
        oracles.mean([0, 0.95, 1, 0.95, 0, 0], edges, labels)
    )
    assert "The answers contradict the probabilities" in notes
    assert "c.csv:a contradicts 4 answer(s): it splits 1 confirmed pair(s) and joins 3" in notes
    wider, notes = first_row("score --recalibrate")
    assert wider["std"] > 2 * row["std"]
    assert "do not cover errors that go together" in notes
    assert first_row("compare --recalibrate")[0]["std"] == pytest.approx(wider["std"])
    assert run("score g.csv c.csv --recalibrate".split()) == 2

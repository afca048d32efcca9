"""A kind of edge or a score is added by registering one record, as the manual says."""

import dataclasses
import inspect
import io
import pickle

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import jaxmod
from jaxmod import InputError
from jaxmod.errors import Option
from jaxmod.graph import edge_kinds
from jaxmod.graph.values import EACH_A_DRAW
from jaxmod.kernels.models import objectives
from jaxmod.kernels.models.evidence import Summary
from tests import oracles
from tests.graphs import sweep
from tests.release.record import contents
from tests.table import UNDIRECTED, every_null_model

FIRST, SECOND = [0, 0, 0, 1, 1, 1], [0, 0, 1, 1, 2, 2]
ENDS = [(0, 1), (1, 2), (0, 2), (2, 3), (3, 4), (4, 5), (3, 5)]
COUNTS = np.array([4, 3, 2, 3, 5, 2, 1])
ARGUMENTS = {
    "communities": FIRST,
    "first": FIRST,
    "second": SECOND,
    "clusterings": [FIRST, SECOND],
    "num_samples": 20,
    "num_shuffles": 2,
    "threshold": 0.5,
    "epsilon": 0.1,
    "answers": pd.DataFrame({"source": [0], "target": [1], "answer": [1]}),
}
QUESTIONS = {
    name: function
    for module, prefix in ((jaxmod, ""), (jaxmod.plot, "plot."))
    for name, function in ((prefix + each, getattr(module, each)) for each in module.__all__)
    if inspect.isfunction(function)
    and list(inspect.signature(function).parameters)[:1] == ["graph"]
    and name != "write_graph"
}


def takes(name, argument):
    return argument in inspect.signature(QUESTIONS[name]).parameters


def answer(name, graph, **options):
    """As plain data. A picture is its texts, and a refusal its message."""
    options |= {key: value for key, value in ARGUMENTS.items() if takes(name, key)}
    if takes(name, "ax"):
        options["ax"] = Figure().subplots()
    try:
        found = QUESTIONS[name](graph, **options)
    except InputError as error:
        return f"refused: {error}"
    if takes(name, "ax"):
        return [text.get_text() for text in found.findobj(lambda each: hasattr(each, "get_text"))]
    if isinstance(found, dict):
        return {key: contents(value) for key, value in found.items()}
    return found.to_dict() if isinstance(found, pd.DataFrame) else contents(found)


def table_of(kind):
    rows = (f"{u},{v},{n},undirected of {kind}\n" for (u, v), n in zip(ENDS, COUNTS, strict=True))
    return io.StringIO("source,target,count,graph_kind\n" + "".join(rows))


@pytest.fixture
def tallies(monkeypatch):
    kind = dataclasses.replace(edge_kinds.COUNTS, name="tallies")
    monkeypatch.setitem(edge_kinds.KINDS, kind.name, kind)
    return jaxmod.read_graph(table_of(kind.name))


@pytest.mark.filterwarnings("ignore:.* rests on only", "ignore:.* come in bursts")
@pytest.mark.parametrize("name", QUESTIONS)
def test_a_copy_of_the_counts_gives_their_answers(name, tallies):
    found, expected = answer(name, tallies), answer(name, jaxmod.read_graph(table_of("counts")))
    assert repr(found).replace("tallies", "counts") == repr(expected)
    for_probabilities = (
        "components entropy_ratio modularity_robustness parameter_study review "
        "scores_by_draw "
        "thresholded_modularity"
    )
    assert str(found).startswith("refused") == (name in for_probabilities.split())


def test_a_new_kind_is_stored_by_its_name(tallies, tmp_path, monkeypatch):
    copies = [pickle.loads(pickled := pickle.dumps(tallies))]
    for path in (tmp_path / "graph.csv", tmp_path / "graph.graphml"):
        jaxmod.write_graph(tallies, path)
        copies.append(jaxmod.read_graph(path))
    for copy in copies:
        assert (jaxmod.graph.kind_of(copy).name, sorted(copy.weights)) == (
            "tallies",
            sorted(COUNTS),
        )
    monkeypatch.delitem(edge_kinds.KINDS, "tallies")
    for read in (lambda: pickle.loads(pickled), lambda: jaxmod.read_graph(table_of("tallies"))):
        with pytest.raises(InputError, match="Its edges are 'tallies'"):
            read()


def test_what_a_kind_does_not_declare_is_refused_by_name(monkeypatch):
    kind = dataclasses.replace(
        edge_kinds.COUNTS, name="marks", description="marks", questions=frozenset()
    )
    monkeypatch.setitem(edge_kinds.KINDS, kind.name, kind)
    graph = jaxmod.read_graph(table_of("marks"))
    with pytest.raises(InputError, match="this one has marks"):
        jaxmod.community_distributions(graph, FIRST)
    assert not jaxmod.modularity_distribution(graph, FIRST, num_samples=20).exact
    conductance = jaxmod.community_report(graph, FIRST)["conductance"]
    assert list(conductance) == pytest.approx([3 / (3 + 2 * 8)] * 2, abs=1e-15)


@pytest.mark.parametrize("name", [name for name in QUESTIONS if takes(name, "objective")])
def test_a_copy_of_modularity_gives_its_answers(name, monkeypatch):
    score = dataclasses.replace(objectives.MODULARITY, name="likeness")
    monkeypatch.setitem(objectives.SCORES, score.name, score)
    graph = UNDIRECTED.build(COUNTS / 6, ENDS, FIRST)[0]
    options = {"resolution": 0.8} if takes(name, "resolution") else {}
    found = repr(answer(name, graph, objective="likeness", **options))
    found = found.replace(", scored by likeness", "").replace("likeness", "modularity")
    assert found == repr(answer(name, graph, objective="modularity", **options))
    assert "refused" not in found


def own_coefficients(summary):
    """They differ for each clustering."""
    return 0.5 + summary.inside, 2 - summary.null, summary.inside / 3


@pytest.fixture
def weighed(monkeypatch):
    score = objectives.Score("weighed", has_resolution=True, coefficients=own_coefficients)
    monkeypatch.setitem(objectives.SCORES, score.name, score)
    return {"objective": score.name, "resolution": 0.8}


def in_worlds(kind, worlds, edges, labels, chance=None):
    """The score with those coefficients, by plain NumPy. By default the worlds are a sample."""
    members, size = np.eye(labels.max() + 1)[labels], np.maximum(worlds.sum(1), 1)
    inside = worlds @ np.equal(*labels[edges].T) / size
    null = kind.null(*(worlds @ members[end] for end in edges.T)).sum(1) / size**2
    means = (np.average(each, weights=chance) for each in (inside, null))
    alpha, beta, offset = own_coefficients(Summary(*means, None))
    return alpha * inside - 0.8 * beta * null + offset


@pytest.mark.mostly_slow(quick="stored-undirected")
@every_null_model
@pytest.mark.parametrize("route", ["stored", "streamed", "contracted"])
def test_coefficients_of_each_clustering_match_enumeration(kind, route, weighed, request, routes):
    if route == "contracted":
        request.getfixturevalue("contractions")
    routes(stores_small_graphs=route == "stored")
    p, edges, labels = kind.small(2)
    rows = [np.asarray(each) for each in (labels, FIRST, SECOND, [0, 0, 0, 0, 1, 1])]
    graph, (worlds, chance) = kind.build(p, edges, labels)[0], oracles.all_worlds(p)
    scores = np.array([in_worlds(kind, 1.0 * worlds, edges, row, chance) for row in rows])
    table = jaxmod.rank_clusterings(graph, rows, **weighed).sort_index()
    gaps = scores[(scores @ chance).argmax()] - scores
    for (mean, std), values in ((("mean", "std"), scores), (("gap", "gap_std"), gaps)):
        assert list(table[mean]) == pytest.approx(values @ chance, abs=1e-12)
        assert list(table[std]) == pytest.approx(
            [oracles.std_of(v, chance) for v in values], abs=1e-9
        )


@pytest.mark.slow
@pytest.mark.parametrize("counts", [False, True])
def test_coefficients_reach_the_routes_of_a_large_graph(counts, weighed, routes):
    graph, rows = sweep(UNDIRECTED, 5_000)
    values, rows = np.ceil(graph.weights) if counts else graph.weights, rows[:2]
    graph = UNDIRECTED.build(values, graph.edges, rows[0], counts=counts)[0]
    worlds = 1.0 * jaxmod.sample_worlds(graph, num_samples=2000)
    first, second = (in_worlds(UNDIRECTED, worlds, graph.edges, row) for row in rows)
    mean, std = (first - second).mean(), (first - second).std()
    routes(cheap_sampling=0)
    routes(most_route_error=0)
    duel = jaxmod.compare(graph, *rows, **weighed)
    assert duel.method == "cells"
    assert [duel.mean_difference, duel.distribution.mean] == pytest.approx([mean] * 2, abs=std / 10)
    assert [duel.std_difference, duel.distribution.std] == pytest.approx([std] * 2, rel=0.06)
    alone = jaxmod.rank_clusterings(graph, rows[:1], **weighed)
    assert alone["std"][0] == pytest.approx(first.std(), rel=0.06)


def test_an_error_carries_its_options_as_data_and_a_users_text_as_text():
    with pytest.raises(InputError) as refusal:
        jaxmod.read_graph(io.StringIO("from,to,{scale},{}\na,b,0.5,0.2\n"))
    for error in (refusal.value, pickle.loads(pickle.dumps(refusal.value))):
        assert error.message.options == [Option("probability"), EACH_A_DRAW, Option("draws")]
        assert "'{scale}' or '{}'" in str(error)
        assert "with --probability (probability= in Python). If" in str(error)
        assert "with --probability. If" in error.message.spelled(Option.as_flag)
        assert str(error).endswith("with --draws (draws= in Python).")
        assert error.message.spelled(Option.as_flag).endswith("with --draws.")

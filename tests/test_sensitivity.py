"""The gradient and its reports."""

import numpy as np
import pytest
from hypothesis import given, settings

import jaxmod
from tests import oracles
from tests.graphs import random_graph, small_cases
from tests.table import every_kind, every_null_model


@pytest.mark.mostly_slow(quick="undirected")
@every_kind
@settings(max_examples=150)
@given(case=small_cases())
def test_the_gradient_is_the_effect_of_each_edge(kind, case):
    case = kind.fit(*case)
    value, gradient = jaxmod.modularity_value_and_gradient(*kind.build(*case), resolution=1.5)
    assert value == pytest.approx(oracles.mean(*case, 1.5, kind.null), abs=1e-12)
    assert gradient == pytest.approx(oracles.gradient(*case, 1.5, kind.null), abs=1e-12)


@every_null_model
@pytest.mark.parametrize("versus", [None, [0, 1, 1, 2, 2, 0]])
def test_the_edge_report_matches_conditioning(kind, versus):
    p, edges, labels = oracles.small_graph(11)
    names = np.array(list("abcdef"))
    graph = jaxmod.ProbabilisticGraph.from_edges(
        *names[edges].T, p, duplicates="parallel", directed=kind.directed
    )
    by_name = [
        None if c is None else {n: c["abcdef".index(n)] for n in graph.nodes}
        for c in (labels, versus)
    ]
    report = jaxmod.sensitivity_report(graph, by_name[0], versus=by_name[1])

    def law(p):
        values, chance = oracles.law(p, edges, labels, 1, kind.null)
        return values - (
            0 if versus is None else oracles.law(p, edges, versus, 1, kind.null)[0]
        ), chance

    assert report["variance_removed"].is_monotonic_decreasing
    assert sorted(report.index) == list(range(len(p)))
    for e, row in report.iterrows():
        absent, present = (law(np.where(np.arange(len(p)) == e, x, p)) for x in (0, 1))
        left = p[e] * oracles.std_of(*present) ** 2 + (1 - p[e]) * oracles.std_of(*absent) ** 2
        assert [row.source, row.target] == names[edges[e]].tolist()
        assert row.position == ("inside" if np.equal(*labels[edges[e]]) else "between")
        assert row.if_confirmed == pytest.approx(np.dot(*present), abs=1e-12)
        assert row.if_refuted == pytest.approx(np.dot(*absent), abs=1e-12)
        assert row.variance_removed == pytest.approx(oracles.std_of(*law(p)) ** 2 - left, abs=1e-12)


@pytest.mark.parametrize("by", ["node", "community"])
def test_totals_add_up_the_edges_that_touch(by):
    graph, labels = random_graph(40, 8, 3)
    edges = jaxmod.sensitivity_report(graph, labels)
    ends = edges[["source", "target"]].to_numpy()
    for _, row in jaxmod.sensitivity_report(graph, labels, by=by).iterrows():
        touching = edges[((ends if by == "node" else labels[ends]) == row[by]).any(axis=1)]
        expected = [len(touching), *touching[["probability", "gradient", "variance_removed"]].sum()]
        assert row.iloc[2:].tolist() == pytest.approx(expected, abs=1e-12)

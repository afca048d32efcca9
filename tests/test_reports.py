import networkx as nx
import numpy as np
import pytest
from hypothesis import given

import jaxmod
from jaxmod import community_report, node_report
from tests import oracles
from tests.graphs import build, resolutions, small_cases
from tests.table import UNDIRECTED, every_kind


@every_kind
@given(case=small_cases())
def test_communities_match_enumeration(kind, case):
    p, edges, labels = case = kind.fit(*case)
    (worlds, chance), labels = oracles.all_worlds(p), np.array(labels)
    terms = chance @ oracles.community_terms(worlds, edges, labels, 1, kind.null)
    report = community_report(*kind.build(*case))
    assert set(report["community"]) == set(labels)
    for row in report.itertuples():
        member = labels == row.community
        z, y, x = (worlds @ (member[edges].sum(1) == ends) for ends in range(3))
        alone = np.where(member, 0, np.arange(len(labels)) + 1)
        expected = [
            x,
            y,
            kind.law("precision", p, edges, alone)[0],
            y / np.maximum(y + 2 * np.minimum(x, z), 1),
        ]
        assert row[2:] == pytest.approx(
            [member.sum(), *(np.array(expected) @ chance), terms[row.community]], abs=1e-12
        )


def test_certain_edges_give_networkx_conductance():
    graph, labels = UNDIRECTED.random(3000, 300, 12)
    graph, labels = graph.with_probabilities(1), np.where(np.arange(300) < 230, 0, labels)
    sets, network = jaxmod.as_clustering(graph, labels), graph.to_networkx()
    expected = [nx.conductance(network, each) for each in sets]
    assert community_report(graph, sets)["conductance"].tolist() == pytest.approx(
        expected, abs=1e-12
    )


@pytest.mark.parametrize("p", [0.002, 0.03, 0.5, 1])
@pytest.mark.parametrize(
    "counts", [(1, 1), (36, 1), (1, 35), (30, 40), (300, 5), (600, 900)], ids=str
)
def test_a_small_community_in_a_large_graph(counts, p):
    groups = [(0, 0, counts[0], p), (0, 1, counts[1], p), (1, 1, 3900 - sum(counts), 1)]
    x, y = np.ogrid[: counts[0] + 1, : counts[1] + 1]
    chance = oracles.stats.binom.pmf(x, counts[0], p) * oracles.stats.binom.pmf(y, counts[1], p)
    report = community_report(*build(*oracles.grouped_edges(groups), [0, 1]))
    assert report["conductance"][0] == pytest.approx(
        (chance * y / np.maximum(y + 2 * x, 1)).sum(), abs=1e-12
    )


@every_kind
@given(case=small_cases(), resolution=resolutions)
def test_nodes_match_trying_every_move(kind, case, resolution):
    p, edges, labels = case = kind.fit(*case)
    labels, report = np.array(labels), node_report(*kind.build(*case), resolution=resolution)
    assert report["margin"].dropna().is_monotonic_increasing
    for row in report.itertuples():
        mine = (edges == row.node).sum(1) == 1
        others = labels[edges[mine].sum(1) - row.node]
        losses = {
            c: oracles.mean(*case, resolution, kind.null)
            - oracles.mean(
                p,
                edges,
                np.where(np.arange(len(labels)) == row.node, c, labels),
                resolution,
                kind.null,
            )
            for c in set(others[p[mine] > 0]) - {row.community}
        }
        assert row.edges_own == pytest.approx(p[mine] @ (others == row.community), abs=1e-12)
        if not losses:
            assert (row.alternative, np.isnan(row.margin)) == (None, True)
            continue
        assert [row.margin, losses[row.alternative]] == pytest.approx(
            [min(losses.values())] * 2, abs=1e-12
        )
        assert row.edges_alternative == pytest.approx(
            p[mine] @ (others == row.alternative), abs=1e-12
        )

import networkx as nx
import numpy as np
import pytest

import jaxmod
from jaxmod import InputError, write_graph
from tests.table import every_kind

both_formats = pytest.mark.parametrize("suffix", ["graphml", "gexf"])


def listed(graph):
    ends = np.array(list(map(str, graph.nodes)))[graph.edges]
    return sorted(
        zip(*(ends if graph.directed else np.sort(ends)).T, graph.probabilities, strict=True)
    )


@every_kind
@both_formats
def test_a_network_reads_back_with_its_communities(kind, suffix, tmp_path):
    graph, labels = kind.build(*kind.small(3, m=12, n=9))
    write_graph(graph, path := tmp_path / f"g.{suffix}", communities=labels)
    again = jaxmod.read_graph(path)
    assert (listed(again), again.num_nodes, again.bipartite) == (listed(graph), 9, graph.bipartite)
    communities = jaxmod.read_clustering(path, again)
    assert communities.to_dict() == {str(node): label for node, label in enumerate(labels)}
    nodes = getattr(nx, f"read_{suffix}")(path).nodes
    for row in jaxmod.node_report(graph, labels).dropna().itertuples():
        assert [nodes[str(row.node)][name] for name in ("alternative", "margin")] == [
            row.alternative,
            row.margin,
        ]
    density = jaxmod.community_report(graph, labels).set_index("community")["density"]
    assert [nodes[str(i)]["community_density"] for i in range(9)] == density[labels].tolist()


@both_formats
def test_names_stay_text(suffix, tmp_path):
    names = ["<a>&", '"q"', "007", " x\ty", "Zoë"]
    graph = jaxmod.ProbabilisticGraph.from_edges(names[:-1], names[1:], 1e-5)
    write_graph(graph, path := tmp_path / f"g.{suffix}", communities=["<x>", "<x>", 1, 1, "y"])
    assert listed(again := jaxmod.read_graph(path)) == listed(graph)
    assert len(jaxmod.read_clustering(path, again)) == 3
    with pytest.raises(InputError, match="--force"):
        write_graph(graph, path)
    with pytest.raises(InputError, match="XML cannot hold"):
        write_graph(jaxmod.ProbabilisticGraph.from_edges(["\x1b"], ["b"], 1), path, overwrite=True)
    with pytest.raises(InputError, match="no place for communities"):
        write_graph(graph, tmp_path / "g.csv", communities=[0] * 5)

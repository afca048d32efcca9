import warnings

import numpy as np
import pytest

import jaxmod
from jaxmod.engine.loading.labels import checked_labels
from jaxmod.engine.loading.problems import load
from jaxmod.engine.notes.resolution_limit import note_small_communities
from jaxmod.kernels.methods import METHODS


@pytest.fixture
def network(data, reference):
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*not in the graph")
        graph = jaxmod.read_graph(
            data / reference["graph"],
            default_probability=reference.get("default_probability"),
            self_loops=True,
        )
        unassigned = reference.get("unassigned", "error")
        return graph, jaxmod.read_clustering(
            data / reference["clustering"], graph, unassigned=unassigned
        )


@pytest.mark.mostly_slow(quick="sbm9|sbm14")
def test_every_method_that_can_run(network, reference):
    expected = reference["expected_modularity"]
    assert network[0].num_edges == reference["edges"]
    for method in (m for m in METHODS if reference["edges"] <= METHODS[m].max_edges):
        found = jaxmod.expected_modularity(*network, method=method)
        assert found == pytest.approx(expected, abs=1e-12), method
    for method in ("quadrature", "fpwp"):
        found = jaxmod.expected_modularity(*network, method=method, dtype=np.float32)
        assert found == pytest.approx(expected, abs=1e-5), method


def test_deviation_and_weighting(network, reference):
    assert jaxmod.modularity_std(*network) == pytest.approx(reference["std"], rel=1e-6)
    weighted = jaxmod.weighted_modularity(*network)
    assert weighted == pytest.approx(reference["weighted_modularity"], abs=1e-12)


def test_the_exact_distribution_of_two_large_communities(data):
    graph = jaxmod.read_graph(data / "paper/collaboration.npy")
    communities = jaxmod.read_clustering(data / "paper/collaboration.communities.txt", graph)
    law = jaxmod.modularity_distribution(graph, communities)
    assert law.exact
    assert law.mean == pytest.approx(jaxmod.expected_modularity(graph, communities), abs=1e-12)
    assert law.std == pytest.approx(jaxmod.modularity_std(graph, communities), rel=1e-9)


@pytest.mark.usefixtures("x64")
def test_the_papers_communities_get_no_note_about_their_size(network, reference, recwarn):
    note_small_communities(load(network[0]), [checked_labels(*network)])
    assert len(recwarn) == reference["graph"].startswith("krogan")

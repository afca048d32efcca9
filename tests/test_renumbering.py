"""No answer may depend on how the nodes or the communities are numbered."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import jaxmod
from tests.table import every_null_model

N, K = 12, 4
# Each gets a graph, two clusterings and the nodes in their original order. It gives numbers that
# are in no order, or in that of the edges or of those nodes.
QUESTIONS = {
    "mean": lambda g, a, b, _: [
        jaxmod.expected_modularity(g, a),
        *jaxmod.expected_modularity_batch(g, [a, b]),
        *sorted(jaxmod.community_contributions(g, a).values()),
    ],
    "deviation": lambda g, a, b, _: jaxmod.modularity_std_batch(g, [a, b]),
    "objectives": lambda g, a, b, _: jaxmod.expected_score(g, a, objective="f1"),
    "baselines": lambda g, a, b, _: [
        jaxmod.weighted_modularity(g, a),
        jaxmod.thresholded_modularity(g, a),
    ],
    "ranking": lambda g, a, b, _: jaxmod.rank_clusterings(g, [a, b], num_samples=200),
    "resolutions": lambda g, a, b, _: jaxmod.resolution_ranges(g, [a, b]),
    "comparison": lambda g, a, b, _: jaxmod.compare(g, a, b, num_samples=200).distribution.values,
    "sample": lambda g, a, b, _: jaxmod.sample_modularity(g, a, num_samples=200).values,
    "distributions": lambda g, a, b, _: [
        *jaxmod.modularity_distribution(g, a, num_samples=200).interval(),
        *sorted(each.std for each in jaxmod.community_distributions(g, a).values()),
    ],
    "sensitivity": lambda g, a, b, _: [
        jaxmod.modularity_gradient(g, a),
        jaxmod.sensitivity_report(g, a, versus=b).sort_index()["variance_removed"],
    ],
    "nodes": lambda g, a, b, nodes: jaxmod.node_report(g, a).loc[
        nodes, ["margin", "edges_own", "edges_alternative"]
    ],
    "communities": lambda g, a, b, _: (
        jaxmod.community_report(g, a).drop(columns="community").sort_values("boundary")
    ),
    "robustness": lambda g, a, b, _: [
        [each.lower_bound, each.lowest, each.highest, each.upper_bound]
        for each in [jaxmod.modularity_robustness(g, a, versus=b, epsilon=0.05, starts=2)]
    ],
}


@pytest.mark.mostly_slow(quick="undirected")
@every_null_model
@pytest.mark.parametrize("question", QUESTIONS)
@settings(max_examples=6)
@given(
    seed=st.integers(0, 2**32),
    nodes=st.permutations(range(N)),
    names=st.tuples(*[st.permutations(range(K))] * 2),
)
def test_renumbering_changes_no_answer(kind, question, seed, nodes, names, routes):
    routes(enumerated_edges=0)
    rng = np.random.default_rng(seed)
    p, edges, first = rng.random(40), rng.integers(0, N, (40, 2)), np.arange(N) % K
    rows, nodes = (first, first.clip(min=1)), np.array(nodes)
    renamed = [np.take(each, row)[np.argsort(nodes)] for each, row in zip(names, rows, strict=True)]
    before = QUESTIONS[question](kind.build(p, edges, first)[0], *rows, np.arange(N))
    after = QUESTIONS[question](kind.build(p, nodes[edges], first)[0], *renamed, nodes)
    np.testing.assert_allclose(after, before, rtol=0, atol=1e-12)

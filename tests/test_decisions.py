"""From a score to a decision: one objective throughout, stability, references and starts."""

import io
import itertools

import jax
import networkx as nx
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import jaxmod
from jaxmod import InputError, InputWarning, ProbabilisticGraph
from jaxmod.clustering import groups
from jaxmod.engine.bounds.pairs import LinkedPairs
from jaxmod.engine.loading.labels import Labels
from jaxmod.engine.loading.objectives import load_for
from jaxmod.kernels.robustness.bounds import Region
from tests import oracles
from tests.table import OBJECTIVES, UNDIRECTED, every_kind, every_law, every_objective


def scoring(objective):
    return {"objective": objective, "resolution": OBJECTIVES[objective][1]}


@pytest.mark.mostly_slow(quick="f1-undirected")
@every_kind
@every_objective
@settings(max_examples=6)
@given(seed=st.integers(0, 10**6))
def test_margins_terms_and_distributions_match_enumeration(kind, objective, seed):
    p, edges, labels = kind.small(seed)
    p = np.where(p < 1e-100, 0, p)
    both, options = kind.build(p, edges, labels), scoring(objective)
    values, chance = kind.law(objective, p, edges, labels)
    report = jaxmod.node_report(*both, **options).sort_index()
    for node, row in report.iterrows():
        linked = labels[edges[(edges == node).any(1) & (p > 0)]].ravel().tolist()
        moves = {*linked, *[9] * ((labels == labels[node]).sum() > 1).item()} - {labels[node]}
        moved = {to: np.where(np.arange(len(labels)) == node, to, labels) for to in moves}
        loss = {to: (values - kind.law(objective, p, edges, moved[to])[0]) @ chance for to in moves}
        assert row["margin"] == pytest.approx(
            min(loss.values(), default=np.nan), abs=1e-12, nan_ok=True
        )
        if moves:
            best = 9 if row["alternative"] is None else row["alternative"]
            assert loss[best] == pytest.approx(row["margin"], abs=1e-12)

    law = jaxmod.modularity_distribution(*both, **options)
    assert law.exact
    points = np.unique(values) + 1e-9
    assert law.cdf(points) == pytest.approx((values <= points[:, None]) @ chance, abs=1e-12)
    terms = jaxmod.community_report(*both, **options)["contribution"]
    assert terms.sum() == pytest.approx(values @ chance, abs=1e-12)
    each = jaxmod.community_distributions(*both, **options).values()
    assert [one.mean for one in each] == pytest.approx(terms.tolist(), abs=1e-12)


@pytest.mark.slow
def test_margins_on_a_graph_with_a_series():
    graph, labels = UNDIRECTED.random(6000, 600, 200)
    report = jaxmod.node_report(graph, labels, objective="f1").iloc[[0, 300, -1]]
    moved = np.tile(labels, (3, 1))
    moved[range(3), report.index] = [599 if to is None else to for to in report["alternative"]]
    means = jaxmod.rank_clusterings(graph, [labels, *moved], objective="f1").sort_index()["mean"]
    assert report["margin"].to_numpy() == pytest.approx(means[0] - means[1:].to_numpy(), abs=1e-14)


def corner_cases(kind, objective):
    """Arguments of the question, and the score's extremes over the corners of their box."""
    for seed, epsilon in itertools.product(range(6), (0.05, 0.5)):
        p, edges, labels = kind.small(seed)
        versus = np.roll(labels, 1) if seed % 2 else None
        values = kind.law(objective, p, edges, labels)[0]
        values = values if versus is None else values - kind.law(objective, p, edges, versus)[0]
        signs = 2 * oracles.all_worlds(p)[0] - 1
        corners = [values @ oracles.all_worlds(q)[1] for q in np.clip(p + epsilon * signs, 0, 1)]
        options = {"epsilon": epsilon, "versus": versus, **scoring(objective)}
        yield kind.build(p, edges, labels), options, (min(corners), max(corners))


@pytest.mark.mostly_slow(quick="f1.*undirected|undirected.*f1")
@every_kind
@every_objective
def test_robustness_and_its_proof_match_enumeration(kind, objective):
    for both, options, extremes in corner_cases(kind, objective):
        found = jaxmod.modularity_robustness(*both, **options)
        assert (found.lowest, found.highest) == pytest.approx(extremes, abs=1e-12)
        assert found.objective == objective
        # So small a graph has an exact answer, so the proof for large ones is called by itself.
        with jax.enable_x64(True):
            loaded = load_for(both[0], **scoring(objective))
        rows = [Labels(row, 6) for row in (both[1], options["versus"]) if row is not None]
        lower, upper = LinkedPairs.of(loaded, rows).proven_range(
            Region(8, options["epsilon"], None)
        )
        assert (lower <= extremes[0] + 1e-13, upper >= extremes[1] - 1e-13) == (True, True)


@pytest.mark.slow
def test_the_search_for_extremes_of_f1_reaches_the_corners(routes):
    routes(enumerated_edges=0)
    for both, options, extremes in corner_cases(UNDIRECTED, "f1"):
        found = jaxmod.modularity_robustness(*both, **options)
        assert (found.lowest, found.highest) == pytest.approx(extremes, abs=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize("objective", ["f1", "cpm"])
@pytest.mark.parametrize(("budget", "paired"), [(None, False), (5, True)])
def test_the_proven_range_is_close_on_a_larger_graph(objective, budget, paired):
    graph, planted = jaxmod.datasets.planted_partition(30, 6, 0.8, 0.01, probability=0.7)
    versus = np.arange(180) // 4 if paired else None
    found = jaxmod.modularity_robustness(
        graph, planted, epsilon=0.2, budget=budget, versus=versus, **scoring(objective)
    )
    assert found.lower_bound <= found.lowest < found.highest <= found.upper_bound
    assert found.upper_bound - found.lower_bound < 1.4 * (found.highest - found.lowest)


def test_cpm_has_resolution_ranges():
    graph = ProbabilisticGraph.from_edges([0, 1], [1, 2], [0.9, 0.5])
    runs = [[0, 0, 0], [0, 0, 1], [0, 1, 2]]
    ranges = jaxmod.resolution_ranges(graph, runs, objective="cpm")
    assert ranges["high"].tolist() == pytest.approx([0.25, 0.9, np.inf])
    with pytest.raises(InputError, match="Only modularity and cpm"):
        jaxmod.resolution_ranges(graph, runs, objective="f1")


def test_a_network_file_has_the_reports_of_its_objective(tmp_path):
    graph, planted = jaxmod.datasets.ccs(probability=0.7)
    jaxmod.write_graph(graph, tmp_path / "g.graphml", communities=planted, objective="f1")
    nodes = pd.DataFrame(
        data for _, data in nx.read_graphml(tmp_path / "g.graphml").nodes(data=True)
    )
    expected = jaxmod.node_report(graph, planted, objective="f1").sort_index()["margin"]
    assert (nodes["margin"].tolist(), set(nodes["objective"])) == (expected.tolist(), {"f1"})


@every_kind
@pytest.mark.parametrize("objective", ["modularity", *OBJECTIVES])
def test_the_stability_of_separate_pairs_follows_their_worlds(kind, objective):
    """Every search then joins just the pairs whose edge exists."""
    p, edges = np.array([1, 1, 0.7, 0.2]), np.arange(8).reshape(2, 4).T
    graph, labels = kind.build(p, edges, [0, 1, 2, 3, 0, 1, 2, 4])
    options = {"num_samples": 40, "seed": 5} | (
        scoring(objective) if objective in OBJECTIVES else {}
    )
    share = jaxmod.sample_worlds(graph, num_samples=40, seed=5).mean(0)
    by_edge, by_node, by_community = (
        jaxmod.stability_report(graph, labels, by=by, **options)
        for by in ("edge", "node", "community")
    )
    assert by_edge["together"].sort_index().tolist() == share.tolist()
    disagreement = np.abs(by_edge["together"] - (by_edge["position"] == "inside"))
    assert disagreement.is_monotonic_decreasing
    expected = np.array([1, 1, (1 + share[2]) / 2, 1 - share[3] / 2])
    assert by_node["stability"].sort_index().to_numpy() == pytest.approx(np.tile(expected, 2))
    assert by_community["stability"].to_numpy() == pytest.approx(np.sort(expected[[0, 1, 2, 3, 3]]))


@every_law
@pytest.mark.filterwarnings("ignore:.*not whole")
def test_planted_communities_are_stable_and_a_split_of_one_is_not(law):
    plain, planted = jaxmod.datasets.ccs(probability=0.95)
    means = plain.weights * (1 if law.name == "probabilities" else 9)
    graph, _ = UNDIRECTED.build(means, plain.edges, planted.labels, **law.options(means))
    labels = np.where(np.arange(27) < 4, 3, planted.labels)
    report = jaxmod.stability_report(graph, labels, num_samples=20)
    assert report["stability"].to_numpy() == pytest.approx([4 / 9, 5 / 9, 1, 1], abs=0.02)
    assert report.equals(jaxmod.stability_report(graph, labels, num_samples=20))


def plain_agreement(labels, known):
    covered = sorted(set().union(*known))
    pairs = list(itertools.combinations(covered, 2))
    found = {pair for pair in pairs if labels[pair[0]] == labels[pair[1]]}
    true = {pair for pair in pairs if any(group.issuperset(pair) for group in known)}
    both = len(found & true)
    return [
        both / max(len(found), 1),
        both / max(len(true), 1),
        2 * both / max(len(found) + len(true), 1),
    ]


COLUMNS = ["reference_precision", "reference_recall", "reference_f1"]
RING = ProbabilisticGraph.from_edges(range(12), np.arange(1, 13) % 12, 0.5)


@pytest.mark.slow
@given(
    known=st.lists(st.sets(st.integers(0, 11), min_size=2), min_size=1, max_size=6),
    labels=st.lists(st.integers(0, 3), min_size=12, max_size=12),
    at_once=st.sampled_from([1, 2**24]),
)
def test_agreement_is_a_plain_count_of_pairs(known, labels, at_once):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(groups, "_ENTRIES_AT_ONCE", at_once)
        table = jaxmod.rank_clusterings(RING, [labels], reference=known)
    assert table[COLUMNS].iloc[0].tolist() == pytest.approx(plain_agreement(labels, known))


@pytest.mark.parametrize(
    ("form", "overlaps"),
    [
        ({0: "x", 1: "x", 2: "x", 5: "y", 6: "y"}, False),
        (pd.Series(list("xxxyy"), [0, 1, 2, 5, 6]), False),
        ([0, 0, 0, -1, -1, 1, 1, *[None] * 5], False),
        (pd.DataFrame({"node": [0, 1, 2, 5, 6], "group": list("xxxyy")}), False),
        ("id,entity\n0,x\n1,x\n2,x\n5,y\n6,y\n7,\n", False),
        ({"x": [0, 1, 2], "y": [2, 5, 6]}, True),
        ("0 1 2\n2 5 6\n", True),
        ("[[0, 1, 2], [2, 5, 6]]", True),
        ("node,complex\n0,x\n1,x\n2,x\n2,y\n5,y\n6,y\n", True),
        ("complex,subunits\nx,0;1;2\ny,2;5;6\n", True),
        ("cluster,members\nx,0 1 2\ny,2 5 6\n", True),
    ],
    ids=lambda value: type(value).__name__,
)
def test_a_reference_in_any_form(form, overlaps):
    labels, known = np.arange(12) // 4, [{0, 1, 2}, {5, 6, *[2] * overlaps}]
    reference = io.StringIO(form) if isinstance(form, str) else form
    table = jaxmod.rank_clusterings(RING, [labels], reference=reference)
    assert table[COLUMNS].iloc[0].tolist() == pytest.approx(plain_agreement(labels, known))


def test_a_reference_of_other_nodes():
    with pytest.warns(
        InputWarning, match="30 node.* of the reference .* covers 2 of the graph's 12"
    ):
        jaxmod.rank_clusterings(RING, [[0] * 12], reference=[{0, 1, *range(20, 50)}])
    with pytest.raises(InputError, match="reference: No node"):
        jaxmod.rank_clusterings(RING, [[0] * 12], reference=[{"a", "b"}])


def test_a_reference_is_never_advised_an_option_that_it_lacks(tmp_path):
    remedy = r"\. To leave no doubt, write the reference in UTF-8, .* in brackets\.$"
    with pytest.raises(InputError, match=remedy):
        jaxmod.rank_clusterings(RING, [[0] * 12], reference=io.StringIO("0,3\n1,4\n2,7\n"))
    (path := tmp_path / "known.csv").write_text("node,group\n0,é\n1,é\n", encoding="cp1252")
    with pytest.warns(InputWarning, match="read as Windows-1252" + remedy):
        jaxmod.rank_clusterings(RING, [[0] * 12], reference=path)


def test_large_groups_are_counted_without_listing_their_pairs():
    n = 200_000
    known = groups.Groups(range(n), np.r_[:n, : n // 2], np.r_[np.arange(n) % 2, [2] * (n // 2)])
    pairs = 2 * (n // 2) * (n // 2 - 1) // 2 + (n // 4) ** 2
    assert known.agreement([np.zeros(n, int)])["reference_precision"] == pairs / (n * (n - 1) // 2)


@every_kind
@pytest.mark.parametrize("threshold", [0, 0.6, 1])
def test_components_are_those_of_networkx(kind, threshold):
    graph = kind.random(40, 40, 2)[0]
    kept = nx.empty_graph(40)
    kept.add_edges_from(graph.edges[graph.probabilities >= threshold].tolist())
    found = jaxmod.components(graph, threshold)
    assert found == jaxmod.as_clustering(graph, nx.connected_components(kept))
    assert (np.diff(np.bincount(found.labels)) <= 0).all()


@pytest.mark.parametrize("objective", ["modularity", "f1"])
def test_a_search_never_falls_below_its_best_start(objective):
    graph, labels = UNDIRECTED.random(600, 130, 3)
    best = jaxmod.find_communities(graph, objective=objective, runs=12)
    for seed in (1, 2):
        starts = [labels, best.communities]
        found = jaxmod.find_communities(graph, start=starts, objective=objective, runs=1, seed=seed)
        assert found.score >= best.score - 1e-13
        assert jaxmod.expected_score(
            graph, found.communities, objective=objective
        ) == pytest.approx(found.score, abs=1e-13)


def test_communities_that_survive_keep_their_labels():
    graph, planted = jaxmod.datasets.ccs(probability=0.9)
    start = ["b"] * 8 + ["a"] * 10 + ["c", "d", "e"] * 3
    sets = {name: [i for i in range(27) if start[i] == name] for name in "abcde"}
    for form in (
        start,
        [start],
        iter([[0] * 27, start]),
        dict(enumerate(start)),
        sets,
        {"x": sets},
    ):
        found = jaxmod.find_communities(graph, start=form).communities
        assert (found, list(found.to_dict().values())[::9]) == (planted, ["b", "a", "new 0"])
    for form, names in ((list(sets.values()), (1, 0, 5)), (planted.labels + 7, (7, 8, 9))):
        assert jaxmod.find_communities(graph, start=form).communities.names == names
    with pytest.raises(InputError, match="start: It holds no clustering"):
        jaxmod.find_communities(graph, start=[])


@pytest.mark.parametrize(
    ("count", "size", "density", "merges"), [(200, 8, 0.8, True), (8, 200, 0.05, False)]
)
def test_detection_notes_just_the_communities_that_it_merges(count, size, density, merges, recwarn):
    graph, _ = jaxmod.datasets.planted_partition(count, size, density, 0.001, probability=0.7)
    found = jaxmod.find_communities(graph, runs=1).communities
    assert (len(found) < count / 2, len(recwarn)) == (merges, merges)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*not in the graph")
def test_on_the_proteins(data):
    graph = jaxmod.read_graph(data / "krogan/TAP_core.txt")
    with pytest.warns(InputWarning, match="may have merged"):
        jaxmod.find_communities(graph, runs=1)
    mcl = jaxmod.read_clustering(data / "krogan/TAP_clusters.txt", graph, unassigned="singleton")
    found, path = jaxmod.find_communities(graph, objective="f1"), data / "krogan/TAP_ground.txt"
    table = jaxmod.rank_clusterings(graph, [found.communities, mcl], objective="f1", reference=path)
    known = [set(line.split()) & set(graph.nodes) for line in path.read_text().splitlines()]
    assert table.loc[1, COLUMNS].tolist() == pytest.approx(plain_agreement(mcl.to_dict(), known))
    assert table["reference_f1"].tolist() == pytest.approx([0.49, 0.56], abs=0.01)
    assert jaxmod.node_report(graph, found.communities, objective="f1")["margin"].min() > -1e-6


@pytest.mark.filterwarnings("ignore::jaxmod.InputWarning")
def test_the_list_to_review_finds_wrongly_linked_records(data):
    graph = jaxmod.read_graph(data / "linkage/pairs.csv.gz")
    entity = pd.read_csv(data / "linkage/truth.csv", dtype=str).set_index("unique_id")["entity"]
    top = jaxmod.stability_report(graph, jaxmod.components(graph, 0.9), by="edge", objective="f1")[
        :50
    ]
    is_match = top["source"].map(entity) == top["target"].map(entity)
    assert (is_match != (top["position"] == "inside")).sum() >= 25

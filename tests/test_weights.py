"""Counts and uncertain weights, by every question."""

import pickle
import re
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import jaxmod
from jaxmod import InputError, ProbabilisticGraph
from jaxmod.graph import kind_of
from jaxmod.graph.edge_kinds import QUESTIONS
from jaxmod.kernels.models import gamma, poisson
from jaxmod.kernels.spread import tails
from tests import oracles
from tests.graphs import sweep
from tests.table import COUNTS, DIRECTED, UNDIRECTED, WEIGHTS, every_kind, every_law, weighted_laws

pytestmark = pytest.mark.filterwarnings("ignore:.*not whole")
PATH, FIRST, SECOND = np.array([[0, 1], [2, 3], [1, 2]]), [0, 0, 1, 1], [0, 1, 1, 1]
MEANS = np.array([3.0, 2.0, 1.0])


def path(law, means=MEANS):
    return UNDIRECTED.build(means, PATH, FIRST, **law.options(means))[0]


def assert_exact(law, graph, rows, forms):
    table = jaxmod.rank_clusterings(graph, rows).sort_index()
    mean, std = np.transpose([law.moments(graph.weights, form) for form in forms])
    assert table["mean"].to_numpy() == pytest.approx(mean, abs=1e-13)
    assert table["std"].to_numpy() == pytest.approx(std, rel=1e-9, abs=1e-12)
    gap_std = law.moments(graph.weights, forms[0] - forms[1])[1]
    assert table["gap_std"].max() == pytest.approx(gap_std, rel=1e-9, abs=1e-12)


@pytest.mark.mostly_slow(quick="undirected")
@every_kind
@every_law
@settings(max_examples=12)
@given(seed=st.integers(0, 10**6))
def test_means_deviations_and_gaps_are_those_of_all_worlds(kind, law, seed):
    rng = np.random.default_rng(seed)
    p, edges, first = kind.fit(rng.random(4), rng.integers(0, 5, (4, 2)), rng.integers(0, 3, 5))
    p[0] = p[0] if law is WEIGHTS else 0
    rows, graph = [first, rng.integers(0, 3, 5)], kind.build(p, edges, first, **law.options(p))[0]
    forms = [oracles.quadratic_form(edges, row, null=kind.null) for row in rows]
    assert_exact(law, graph, rows, forms)


@pytest.mark.mostly_slow(quick="shares0-.*counts")
@weighted_laws
@pytest.mark.parametrize("total", [0.01, 1, 15, 101, 230, 2001, 4501, 40_001, 200_000, 1e9])
@pytest.mark.parametrize("shares", [(0.5, 0.3, 0.2), (1, 1e-3, 1e-6)])
def test_every_rule_is_exact(law, total, shares):
    graph = path(law, total * np.array(shares))
    forms = [oracles.quadratic_form(PATH, row) for row in (FIRST, SECOND)]
    assert_exact(law, graph, [FIRST, SECOND], forms)


def wide_weights(kind, m=60, n=12):
    """Means over six decades, with deviations from none to three times the mean."""
    rng = np.random.default_rng(5)
    case = kind.fit(10 ** rng.uniform(-3, 3, m), rng.integers(0, n, (m, 2)), np.arange(n) % 3)
    return kind.build(*case, weight_std=case[0] * rng.choice([0, 0.1, 1, 3], m))


def gamma_worlds(graph, count):
    mean, std = graph.weights, graph.weight_std
    worlds = np.random.default_rng(0).gamma(
        (mean / np.where(std, std, 1)) ** 2, std**2 / mean, (count, len(mean))
    )
    return np.where(std, worlds, mean)


@pytest.mark.slow
@every_kind
def test_weights_of_many_scales_agree_with_long_sampling(kind):
    graph, labels = wide_weights(kind)
    worlds = gamma_worlds(graph, 200_000)
    values = oracles.community_terms(worlds, graph.edges, labels, null=kind.null).sum(1)
    mean, std = jaxmod.expected_modularity(graph, labels), jaxmod.modularity_std(graph, labels)
    assert abs(values.mean() - mean) < 4 * stats.sem(values)
    assert abs(values.var() - std**2) < 4 * stats.sem((values - mean) ** 2)


@pytest.mark.parametrize("unit", [1e-200, 1e200])
def test_the_unit_of_weights_changes_nothing(unit):
    graph = path(WEIGHTS)
    scaled, _ = UNDIRECTED.build(MEANS * unit, PATH, FIRST, weight_std=graph.weight_std * unit)
    assert jaxmod.modularity_std(scaled, FIRST) == pytest.approx(
        jaxmod.modularity_std(graph, FIRST)
    )
    gradient = jaxmod.modularity_gradient(graph, FIRST)
    assert jaxmod.modularity_gradient(scaled, FIRST) * unit == pytest.approx(gradient)


def test_a_mean_that_is_round_off_beside_its_deviation_adds_nothing():
    graph, means = path(WEIGHTS), np.append(MEANS, 1e-30)
    more, _ = UNDIRECTED.build(means, [*PATH, (0, 3)], FIRST, weight_std=[*graph.weight_std, 1])
    for question in (jaxmod.expected_modularity, jaxmod.modularity_std):
        assert question(more, FIRST) == pytest.approx(question(graph, FIRST), abs=1e-12)


@pytest.mark.mostly_slow(quick="undirected")
@pytest.mark.parametrize("kind", [UNDIRECTED, DIRECTED], ids=["undirected", "directed"])
def test_a_deviation_of_zero_gives_the_modularity_of_igraph(kind):
    igraph = pytest.importorskip("igraph")
    uncertain, labels = wide_weights(kind)
    graph, _ = kind.build(uncertain.weights, uncertain.edges, labels, weight_std=0)
    network = igraph.Graph(len(labels), graph.edges, directed=kind.directed)
    expected = network.modularity(labels, graph.weights.tolist())
    assert jaxmod.expected_modularity(graph, labels) == pytest.approx(expected, abs=1e-13)
    assert jaxmod.weighted_modularity(graph, labels) == pytest.approx(expected, abs=1e-13)
    assert jaxmod.modularity_std(graph, labels) == 0


@weighted_laws
def test_a_graph_without_weight_scores_zero(law):
    graph = path(law, np.zeros(3))
    assert jaxmod.expected_modularity(graph, FIRST) == jaxmod.modularity_std(graph, FIRST) == 0
    assert jaxmod.sample_modularity(graph, FIRST, num_samples=2).mean == 0


def large(law):
    plain, rows = sweep(UNDIRECTED, 6000, 8)
    means = np.ceil(8 * plain.probabilities)
    options = (
        {"weight_std": 0.1 + plain.probabilities[::-1]} if law is WEIGHTS else {"counts": True}
    )
    return UNDIRECTED.build(means, plain.edges, rows[0], **options)[0], rows


@pytest.mark.slow
@weighted_laws
def test_stored_streamed_and_contracted_graphs_agree_with_each_other_and_with_worlds(
    law, routes, request
):
    graph, rows = large(law)
    table = jaxmod.rank_clusterings(graph, rows)
    worlds = jaxmod.sample_worlds(graph, num_samples=1500)
    sampled = jaxmod.rank_clusterings(graph, rows, weights=worlds).loc[table.index]
    assert sampled["std"].to_numpy() == pytest.approx(table["std"], rel=0.08)
    assert (abs(sampled["mean"] - table["mean"]) < 4 * table["std"] / 1500**0.5).all()
    routes(stores_small_graphs=False)
    assert jaxmod.rank_clusterings(graph, rows).to_numpy() == pytest.approx(
        table.to_numpy(), rel=1e-9
    )
    made = request.getfixturevalue("contractions")
    assert jaxmod.rank_clusterings(graph, rows).to_numpy() == pytest.approx(
        table.to_numpy(), rel=1e-9
    )
    assert made


@pytest.mark.slow
@weighted_laws
def test_the_fast_routes_give_the_law_of_sampled_worlds(law, routes):
    graph, rows = large(law)
    first, second = rows[1:3]
    sampled = jaxmod.compare(graph, first, second, method="sampled", num_samples=3000).distribution
    routes(cheap_sampling=0)
    for method, allowed in (("cells", 0), ("normal", 1)):
        routes(most_route_error=allowed)
        found = jaxmod.compare(graph, first, second).distribution
        assert found.method == method
        assert abs(found.cdf(sampled.values) - sampled.cdf(sampled.values)).max() < 0.035


@pytest.mark.parametrize("mean", [0.3, 1, 2, 10, 1000])
def test_the_bound_on_the_distance_to_normal_holds_and_is_not_loose(mean):
    """For one count or weight, and for the difference of two counts."""
    k = np.arange(-200, 1400)
    x = np.r_[k, k - 1e-9]
    for law, p, slopes, exact in (
        (poisson, [mean], [1], stats.poisson(mean)),
        (poisson, [mean, mean / 2], [1, -1], stats.skellam(mean, mean / 2)),
        (gamma, [[mean, mean**0.5]], [1], stats.gamma(mean)),
    ):
        moments = np.array(law.moments(np.array(p, float)))
        linear = tails.LinearPart(*tails.linear_part(np.array(slopes, float), moments).tolist())
        distance = abs(exact.cdf(x) - stats.norm.cdf(x, exact.mean(), exact.std())).max()
        assert 0.15 < distance / linear.distance_to_normal(law, exact.var()) < 1


@pytest.mark.parametrize("size", [12, 40, 300])
def test_merged_weights_keep_the_law_of_their_sum_within_the_stated_error(size):
    rng = np.random.default_rng(size)
    mean = rng.uniform(1, 3, size)
    scale = rng.uniform(0.4, 0.6, size) * 10 ** rng.uniform(0, size / 600, size)
    p, cells, error = gamma.merge(np.c_[mean, (mean * scale) ** 0.5], np.zeros(size, int))
    assert (len(p), cells.tolist(), 0 < error <= 1e-3) == (2, [0, 0], True)
    # The exact CDF, by inverting the characteristic function.
    (centre, std), shift = p[0], p[1, 0]
    x, t = mean.sum() + std * np.linspace(-4, 4, 41), (np.arange(2000) + 0.5) * 0.02 / std
    wave = np.exp(-(mean / scale) @ np.log1p(-1j * np.outer(scale, t)) - 1j * np.outer(x, t))
    exact = 0.5 - (wave.imag / t).sum(1) * (t[1] - t[0]) / np.pi
    merged = stats.gamma.cdf(x, (centre / std) ** 2, shift, std**2 / centre)
    assert abs(exact - merged).max() < error


@weighted_laws
def test_samples_follow_the_law_and_extend_each_other(law):
    graph = path(law)
    worlds = jaxmod.sample_worlds(graph, num_samples=5000, seed=3)
    assert (jaxmod.sample_worlds(graph, num_samples=300, seed=3) == worlds[:300]).all()
    assert worlds.dtype == (np.int64 if law is COUNTS else np.float64)
    others = law.draw(np.random.default_rng(0), MEANS, 5000)
    assert (stats.ks_2samp(worlds, others, method="asymp").pvalue > 1e-3).all()
    shares = worlds / (worlds.sum(1, keepdims=True) + (worlds.sum(1, keepdims=True) == 0))
    values = (shares @ oracles.quadratic_form(PATH, FIRST) * shares).sum(1)
    sample = jaxmod.sample_modularity(graph, FIRST, num_samples=5000, seed=3)
    assert sample.values == pytest.approx(values, abs=1e-14)


def test_counts_of_two_communities_have_an_exact_distribution():
    graph, form = path(COUNTS), oracles.quadratic_form(PATH, FIRST)
    law = jaxmod.modularity_distribution(graph, FIRST)
    assert law.exact
    assert (law.mean, law.std) == pytest.approx(COUNTS.moments(MEANS, form), abs=1e-12)
    terms = {c: each.mean for c, each in jaxmod.community_distributions(graph, FIRST).items()}
    assert terms == pytest.approx(jaxmod.community_contributions(graph, FIRST), abs=1e-12)


@weighted_laws
@pytest.mark.parametrize("total", [0.05, 1, 300])
def test_gradients_and_the_sensitivity_report(law, total):
    means, form = MEANS * total / 6, oracles.quadratic_form(PATH, FIRST)
    graph = path(law, means)
    report = jaxmod.sensitivity_report(graph, FIRST).sort_index()
    assert "if_confirmed" not in report
    assert report["gradient"].to_numpy() == pytest.approx(jaxmod.modularity_gradient(graph, FIRST))

    def moved(step, **options):
        graphs = (UNDIRECTED.build(means + d, PATH, FIRST, **options) for d in (step, -step))
        return np.subtract(*(jaxmod.expected_modularity(*each) for each in graphs)) / 2

    slopes = [moved(1e-6 * total * e, **law.options(means)) / (1e-6 * total) for e in np.eye(3)]
    assert report["gradient"].to_numpy() == pytest.approx(slopes, rel=1e-6)
    # E[Q X] / E[X] is the mean with one more event, or with one more unit of shape.
    step, variance = (1, means) if law is COUNTS else (0.75, 0.75 * means)
    if law is COUNTS:
        worlds, chance = oracles.count_worlds(means)
        biased = [oracles.moments_of_worlds(worlds + e, chance, form)[0] for e in np.eye(3)]
    else:
        biased = [law.moments(means + step * e, form)[0] for e in np.eye(3)]
    covariance = means * (np.array(biased) - law.moments(means, form)[0])
    assert report["variance_removed"].to_numpy() == pytest.approx(covariance**2 / variance)


@weighted_laws
def test_both_reports(law):
    graph = path(law, 40 * MEANS)
    nodes = jaxmod.node_report(graph, FIRST).sort_index()
    loss = jaxmod.expected_modularity(graph, FIRST) - jaxmod.expected_modularity(graph, SECOND)
    assert nodes.loc[1, ["margin", "edges_own", "edges_alternative"]].tolist() == pytest.approx(
        [loss, 120, 40]
    )
    report = jaxmod.community_report(graph, FIRST)
    assert report[["inside", "boundary", "density"]].to_numpy().tolist() == [
        [120, 40, 120],
        [80, 40, 80],
    ]
    if law is WEIGHTS:
        assert report["conductance"].tolist() == [0.2, 0.2]


@pytest.mark.parametrize("means", [(3, 2, 1), (120, 80, 40), (2, 900, 5), (4e8, 4e8, 2e8)])
def test_the_conductance_of_counts_is_exact(means):
    worlds, chance = oracles.count_worlds(means)
    x, z, y = worlds.T
    expected = y / np.maximum(y + 2 * np.minimum(x, z), 1) @ chance
    found = jaxmod.community_report(path(COUNTS, np.array(means, float)), FIRST)["conductance"]
    # The oracle skips counts, which suits a smooth function but not the minimum of two equals.
    assert found.to_numpy() == pytest.approx(float(expected), abs=1e-6 if x.max() > 100 else 1e-12)


@weighted_laws
def test_detection_and_chance_on_the_karate_club(law):
    pytest.importorskip("igraph")
    network = nx.karate_club_graph()
    options = {"counts": True} if law is COUNTS else {"weight_std": 1}
    graph = ProbabilisticGraph.from_networkx(network, **options)
    level = jaxmod.chance_level(graph, num_shuffles=2)
    assert nx.community.modularity(network, level.found.communities) == pytest.approx(
        0.4449, abs=1e-4
    )
    assert level.excess > 0.03


@every_kind
def test_draws_of_weights_are_worlds(kind):
    graph, first = wide_weights(kind)
    rows, draws = [first, np.arange(12) % 2, first + 1], gamma_worlds(graph, 700)
    values = np.array(
        [oracles.community_terms(draws, graph.edges, r, null=kind.null).sum(1) for r in rows]
    )
    table = jaxmod.rank_clusterings(graph, rows, weights=draws).sort_index()
    gaps = values[values.mean(1).argmax()] - values
    expected = values.mean(1), values.std(1), gaps.mean(1), gaps.std(1)
    assert (
        pytest.approx(np.array(expected)) == table[["mean", "std", "gap", "gap_std"]].to_numpy().T
    )
    shares = oracles.shares_won(values, np.full(700, 1 / 700))
    assert table["probability_best"].to_numpy() == pytest.approx(shares)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"weights": [[1, 2, 3], [1, -2, 3]]}, "Row 1 of weights: The weight of edge 1 is -2. Neg"),
        ({"weights": [[1, 2, np.nan]]}, "Row 0 of weights: The weight of edge 2 is missing"),
        ({"weights": [1, 2, 3]}, r"weights must have shape \(D, 3\)"),
        ({"weights": [[1, 2, 3]], "objective": "f1"}, "leave out objective"),
        ({"probabilities": [[1, 2, 3]]}, "as weights="),
    ],
)
def test_bad_draws(options, message):
    with pytest.raises(InputError, match=message):
        jaxmod.rank_clusterings(UNDIRECTED.build(0.5, PATH, FIRST)[0], [FIRST], **options)


REFUSED = {
    "pairs": lambda graph: jaxmod.find_communities(graph, objective="f1"),
    "evidence": lambda graph: jaxmod.expected_score(graph, FIRST, objective="evidence"),
    "threshold": lambda graph: jaxmod.thresholded_modularity(graph, FIRST),
    "entropy": jaxmod.entropy_ratio,
    "robustness": lambda graph: jaxmod.modularity_robustness(graph, FIRST, epsilon=0.1),
    "mixtures": lambda graph: jaxmod.rank_clusterings(graph, [FIRST], probabilities=[[1, 1, 1]]),
    "models": lambda graph: jaxmod.parameter_study(graph, FIRST),
    "answers": lambda graph: jaxmod.review(graph, pd.DataFrame(PATH).assign(answer="yes")),
    "draws": lambda graph: jaxmod.scores_by_draw(graph, [FIRST]),
    "probabilities": lambda graph: graph.probabilities,
    "totals": lambda graph: jaxmod.community_distributions(graph, FIRST),
    "slopes": lambda graph: jaxmod.modularity_gradient(graph, FIRST),
    "sampling": lambda graph: jaxmod.sample_worlds(graph, num_samples=1),
    "shuffles": jaxmod.chance_level,
    "shares": lambda graph: jaxmod.expected_modularity(graph, FIRST, local_edges=True),
}


@pytest.mark.parametrize("question", QUESTIONS)
def test_what_has_no_meaning_is_refused_as_the_manual_says(question):
    subject, instead = QUESTIONS[question]
    graphs = path(WEIGHTS), UNDIRECTED.build([MEANS], PATH, FIRST, draws=True)[0]
    refusing = [graph for graph in graphs if question not in kind_of(graph).questions]
    assert refusing
    for graph in refusing:
        kind = kind_of(graph).description
        with pytest.raises(InputError, match=f"{subject} needs .* has {kind}. {instead}"):
            REFUSED[question](graph)
    page = (Path(__file__).parents[1] / "docs/scores.md").read_text(encoding="utf-8")
    assert re.search(rf"\| {subject} \|.*\| {instead}\. \|", page.replace("`", ""))


@weighted_laws
def test_the_methods_of_the_paper_are_refused(law):
    with pytest.raises(InputError, match=r"'fpwp' is for probabilities.*Use method 'quadrature'"):
        jaxmod.expected_modularity(path(law), FIRST, method="fpwp")


@weighted_laws
def test_prepared_and_pickled_graphs_keep_their_law(law):
    graph = path(law, 1000 * MEANS)
    for same in (jaxmod.prepare(graph), pickle.loads(pickle.dumps(jaxmod.prepare(graph)))):
        assert (same.counts, same.weights.tolist()) == (law is COUNTS, [3000, 2000, 1000])
        for question in (jaxmod.expected_modularity, jaxmod.modularity_gradient):
            assert question(same, FIRST) == pytest.approx(question(graph, FIRST), rel=1e-12)
    assert graph.with_probabilities(0.5).expected_edges == 1.5

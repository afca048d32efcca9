import io
import itertools
import re

import matplotlib as mpl
import numpy as np
import pandas as pd
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.text import Text

import jaxmod
from jaxmod import plot
from tests import oracles
from tests.graphs import build

mpl.use("agg")
MARKUP = r"$\notacommand$"


@pytest.fixture
def ax():
    axes = Figure(figsize=(11, 7.5), layout="constrained").subplots()
    yield axes
    axes.figure.savefig(io.BytesIO(), format="png")  # Mathtext fails only when it is drawn.


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def ticks(ax):
    return [label.get_text() for label in ax.get_yticklabels()]


def lettering(ax):
    """The texts that show once the figure is drawn, each with the box of its letters."""
    canvas = FigureCanvasAgg(ax.figure)
    canvas.draw()
    shown = (text for text in ax.texts if text.get_visible())
    return [(t.get_text(), Text.get_window_extent(t, canvas.get_renderer())) for t in shown]


def assert_apart(texts):
    for (first, a), (second, b) in itertools.combinations(texts, 2):
        assert not a.overlaps(b), (first, second)


@pytest.fixture(scope="module")
def novel():
    graph = jaxmod.datasets.les_miserables()
    return graph, jaxmod.find_communities(graph).communities


@pytest.fixture(scope="module")
def large():
    """Too many nodes to name, and too many communities for the colours and for the discs."""
    graph, planted = jaxmod.datasets.planted_partition(60, 6, 0.8, 0.004, probability=0.6)
    return graph, {node: f"c{label}" for node, label in planted.to_dict().items()}


def test_the_distribution_marks_three_values(ax):
    case = oracles.small_graph(1)
    both = build(*case)
    assert plot.distribution(*both, ax=ax) is ax
    expected = [
        oracles.mean(*case),
        jaxmod.weighted_modularity(*both),
        jaxmod.thresholded_modularity(*both),
    ]
    assert [line.get_xdata()[0] for line in ax.lines] == pytest.approx(expected)
    assert legend(ax)[0] == "exact distribution"


def test_the_difference_holds_all_the_probability(ax):
    graph, communities = jaxmod.datasets.lccs(probability=0.5)
    plot.difference(jaxmod.compare(graph, communities, np.arange(27) % 2), ax=ax)
    assert ax.patches[0].get_data().values.sum() == pytest.approx(1)


def test_the_difference_names_its_clusterings_and_claims_no_certainty(ax):
    graph, communities = jaxmod.datasets.ccs(probability=0.9)
    duel = jaxmod.compare(graph, communities, np.arange(27) % 2, num_samples=100)
    plot.difference(duel, names=(MARKUP, "_b"), ax=ax)
    assert ax.get_title() == f"{MARKUP} beats _b in over 97.0% of worlds"
    assert ax.get_xlabel() == f"modularity of {MARKUP} less that of _b"


def test_the_ranking_draws_each_partition_once_with_its_paired_gap(ax):
    graph = jaxmod.ProbabilisticGraph.from_edges([0, 2], [1, 3], 0.5)
    table = jaxmod.rank_clusterings(graph, [[0, 1, 0, 1], *([i, i, 99, 99] for i in range(25))])
    plot.ranking(table, ax=ax)
    assert ticks(ax) == ["1 (+24 equal)", "0"]
    assert ax.get_title() == "2 distinct among 26 clusterings"
    # In the four worlds the difference is 0, 1/2, 1/2 and 1.
    bars = np.array(ax.collections[0].get_segments())[..., 0]
    np.testing.assert_allclose(bars, [[0, 0], [-0.5 - 8**-0.5, -0.5 + 8**-0.5]], atol=1e-9)


def test_a_ranking_of_one_shows_its_own_error_bar(ax):
    case = oracles.small_graph(1)
    graph, communities = build(*case)
    plot.ranking(jaxmod.rank_clusterings(graph, [communities]), ax=ax)
    assert ax.lines[0].get_xdata() == pytest.approx([oracles.mean(*case)])


def test_the_resolution_ranges_meet_where_the_winner_changes(ax):
    graph = jaxmod.ProbabilisticGraph.from_edges([0, 2], [1, 3], 1.0)
    runs = {MARKUP: [0, 1, 2, 3], "a": [0, 0, 1, 1], "b": [1, 1, 0, 0], "c": [0, 1, 0, 1]}
    plot.resolution_ranges(jaxmod.resolution_ranges(graph, runs), ax=ax)
    first, second = (bar.get_bbox() for bar in ax.patches)
    assert [first.x1, second.x0] == pytest.approx([4, 4])
    assert (ticks(ax), ax.get_title()) == (["a (+1 equal)", MARKUP], "4 clusterings; 1 never best")


def test_the_ranking_puts_the_best_on_top_and_keeps_names_as_text(ax):
    plot.ranking([0.1, 0.3, 0.2], [0.01] * 3, names=["low", MARKUP, "x" * 99], top=2, ax=ax)
    first, second = (label.get_text() for label in ax.get_yticklabels())
    assert (first, len(second), ax.yaxis_inverted(), ax.get_title()) == (
        MARKUP,
        40,
        True,
        "best 2 of 3 clusterings",
    )


def test_the_ranking_takes_names_from_any_iterable_and_no_rows(ax):
    assert ticks(plot.ranking([], [], ax=ax)) == []
    assert ticks(plot.ranking([1, 2], [0, 0], names=iter([(0, 1), "b"]), ax=ax)) == ["b", "(0, 1)"]


def test_the_network_lists_the_most_sensitive_edges(ax):
    graph = jaxmod.ProbabilisticGraph.from_edges(
        [MARKUP, "c", "b"], ["b", "d", "c"], [0.5, 0.99, 1]
    )
    plot.network(graph, [0, 0, 1, 1], ax=ax)
    assert [text.split(":")[0] for text in legend(ax)] == [
        "verify first",
        f"1. {MARKUP} – b",
        "2. c – d",
        "",
        "communities (nodes)",
        "0 (2)",
        "1 (2)",
    ]


def test_a_small_network_has_names_and_badges_that_hide_nothing(ax, novel):
    plot.network(*novel, top=10, ax=ax)
    texts = lettering(ax)
    assert_apart(texts)
    shown = {text for text, _ in texts}
    assert shown >= {str(i) for i in range(1, 11)} | {"Valjean", "Gavroche"}
    assert len(shown & set(novel[0].nodes)) > 70
    assert ax.get_title().startswith("77 nodes in 5 communities, 254 possible edges")


def test_a_report_by_node_numbers_nodes(ax, novel):
    report = jaxmod.sensitivity_report(*novel, by="node")
    plot.network(*novel, report=report, top=3, ax=ax)
    assert [text.split(":")[0] for text in legend(ax)[1:4]] == [
        f"{i}. {node}" for i, node in enumerate(report["node"][:3], 1)
    ]
    places = {text.get_text(): text.xy for text in ax.texts}
    assert [places[str(i)] for i in (1, 2, 3)] == [places[node] for node in report["node"][:3]]


def test_a_large_network_is_drawn_around_what_is_numbered(ax, large):
    graph, communities = large
    plot.network(graph, communities, report=pd.DataFrame({"node": [7]}), ax=ax)
    neighbours = {str(node) for node in graph.to_networkx()[7]}
    assert {text.get_text() for text in ax.texts[1:]} == neighbours | {"7"}


def test_no_two_communities_look_alike_and_none_like_the_marks(ax, large):
    plot.network(*large, view="whole", ax=ax)
    drawn = [c for c in ax.collections if hasattr(c, "get_sizes") and len(c.get_sizes())]
    assert sum(len(each.get_offsets()) for each in drawn) == 360
    looks = {(*each.get_facecolor()[0], each.get_paths()[0].vertices.tobytes()) for each in drawn}
    assert len(looks) == len(drawn) == 22
    assert min(sum(look[:3]) for look in looks) > 1
    assert legend(ax)[-1] == "39 more (234)"


def test_with_nothing_numbered_a_large_network_is_drawn_by_community(ax, large):
    plot.network(*large, top=0, view="communities", ax=ax)
    assert "The 30 largest communities" in ax.get_title()
    assert_apart(lettering(ax))
    report = jaxmod.community_report(*large).set_index("community")
    texts = (text.get_text().removeprefix("community ") for text in ax.texts)
    names, members = zip(*(text.split(": 6 nodes\n") for text in texts), strict=True)
    assert [large[1][int(each.split(",")[0])] for each in members] == list(names)
    drawn = report.loc[list(names)]
    shares = drawn["inside"] / (drawn["inside"] + drawn["boundary"])
    np.testing.assert_allclose(ax.collections[-1].get_array(), shares)


@pytest.mark.parametrize("view", ["whole", "communities", "members"])
@pytest.mark.parametrize(
    ("source", "target", "options"),
    [([], [], {}), ([0], [0], {}), ([0, 1, 1], [1, 0, 1], {"directed": True})],
    ids=["no edges", "a loop", "directed"],
)
def test_odd_graphs_are_drawn(ax, view, source, target, options):
    graph = jaxmod.ProbabilisticGraph.from_edges(source, target, 0.5, 3, **options)
    plot.network(graph, ["_a", "_a", MARKUP], view=view, ax=ax)
    texts = [text for text, _ in lettering(ax)] + (legend(ax) if view == "whole" else [])
    name = {
        "whole": r"_a \(2\)",
        "communities": r"community _a: 2 nodes\n(0, 1|1, 0)",
        "members": r"community _a|#1 community _a: \S+",
    }
    assert any(re.fullmatch(name[view], text) for text in texts)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda both: plot.network(*both, report=pd.DataFrame({"node": ["X"]})), "names 'X'"),
        (lambda both: plot.network(*both, report=[1]), "columns source and target"),
        (lambda both: plot.network(*both, top=0, view="neighbourhood"), "one or more edges"),
        (lambda both: plot.network(*both, report=[1], versus=both[1]), "not both"),
        (lambda both: plot.ranking([0.1, 0.2]), "rank_clusterings, or means and stds"),
        (lambda both: plot.ranking([0.1], [0.1], names="ab"), "one entry per clustering"),
        (lambda both: plot.resolution_ranges(pd.DataFrame()), "jaxmod.resolution_ranges"),
        (lambda both: plot.difference(None, names="ab"), "a pair"),
    ],
)
def test_bad_input_is_refused(novel, call, message):
    with pytest.raises(jaxmod.InputError, match=message):
        call(novel)


def test_the_band_starts_at_the_nominal_value(ax):
    both = build(*oracles.small_graph(1))
    wide, narrow = (jaxmod.modularity_robustness(*both, epsilon=e) for e in (0.2, 0.1))
    low = plot.robustness([wide, narrow], ax=ax).lines[0]
    assert low.get_xydata().tolist() == [
        [0, wide.nominal],
        [0.1, narrow.lowest],
        [0.2, wide.lowest],
    ]


def test_small_communities_are_drawn_with_their_members_and_probabilities(ax):
    pairs = np.arange(200).reshape(-1, 2)
    source, target = np.r_[pairs, [(1, 2)]].T
    graph = jaxmod.ProbabilisticGraph.from_edges(source, target, [0.61] + [0.99] * 99 + [0.43])
    plot.network(graph, np.arange(200) // 2, top=0, objective="f1", ax=ax)
    texts = lettering(ax)
    assert_apart(texts)
    assert [text for text, _ in texts[:2]] == ["community 0", "community 1"]
    assert {text for text, _ in texts} >= {"0", "1", "2", "0.61", "0.43"}
    assert "scored by f1\nThe most doubtful communities" in ax.get_title()


def test_the_neighbourhood_of_one_community(ax, large):
    graph, communities = large
    plot.network(*large, report=pd.DataFrame({"community": ["c3"]}), view="neighbourhood", ax=ax)
    members = {node for node, label in communities.items() if label == "c3"}
    expected = members.union(*(graph.to_networkx()[node] for node in members))
    assert {text.get_text() for text in ax.texts[1:]} == set(map(str, expected))


def test_discs_are_shaded_by_stability(ax, large):
    report = jaxmod.stability_report(*large, objective="f1", num_samples=3)
    plot.network(*large, report=report, top=2, view="communities", ax=ax)
    names = [text.get_text().split(":")[0].removeprefix("community ") for text in ax.texts[2:]]
    expected = report.set_index("community").loc[names, "stability"]
    np.testing.assert_allclose(ax.collections[-1].get_array(), expected)
    assert "by f1" in legend(ax)[0].replace("\n", " ")


PICTURES = {
    "distribution": lambda both, ax: plot.distribution(*both, objective="f1", ax=ax),
    "difference": lambda both, ax: plot.difference(
        jaxmod.compare(*both, np.arange(77) // 4, objective="f1", num_samples=99), ax=ax
    ),
    "ranking": lambda both, ax: plot.ranking(
        jaxmod.rank_clusterings(
            both[0], [np.arange(77) // i for i in range(1, 20)], objective="f1"
        ),
        ax=ax,
    ),
    "robustness": lambda both, ax: plot.robustness(
        [jaxmod.modularity_robustness(*both, epsilon=0.1, objective="f1")], ax=ax
    ),
    **{
        view: lambda both, ax, view=view: plot.network(*both, view=view, objective="f1", ax=ax)
        for view in ("whole", "neighbourhood", "communities", "members")
    },
}


@pytest.mark.mostly_slow(quick="ranking|distribution")
@pytest.mark.parametrize("picture", PICTURES)
def test_a_picture_names_its_objective_and_fits_a_narrow_column(picture, novel):
    figure = Figure(figsize=(3.5, 3), layout="constrained")
    ax = PICTURES[picture](novel, figure.subplots())
    texts, renderer = lettering(ax), figure.canvas.get_renderer()
    others = [ax.title, *(ax.get_legend().get_texts() if ax.get_legend() else ())]
    if ax.axison:
        low, high = ax.get_xlim()
        ticks = [each for each in ax.get_xticklabels() if low <= each.get_position()[0] <= high]
        others += [ax.xaxis.label, ax.yaxis.label, *ticks]
    texts += [(t.get_text(), t.get_window_extent(renderer)) for t in others if t.get_text()]
    assert_apart(texts)
    assert all(box.x0 >= 0 and box.x1 <= figure.bbox.x1 for _, box in texts)
    assert any("f1" in text for text, _ in texts)


def test_a_report_on_two_clusterings_shows_shares_and_where_they_disagree():
    graph = jaxmod.ProbabilisticGraph.from_edges([0, 1, 2], [1, 2, 3], [0.5, 0.5, 1])
    first, second = [0, 0, 1, 1], [0, 1, 1, 1]
    report = jaxmod.sensitivity_report(graph, first, versus=second)
    share = report["variance_removed"].iloc[0] / report["variance_removed"].sum()
    ax = jaxmod.plot.network(graph, first, report=report.head(1), ax=Figure((11, 7)).subplots())
    assert ax.get_legend().get_texts()[1].get_text().endswith(f": {share:.0%}")
    ax = jaxmod.plot.network(graph, first, versus=second, ax=Figure((11, 7)).subplots())
    (disputed,) = (each for each in ax.collections if list(each.get_linewidth()) == [3.5])
    assert len(disputed.get_segments()) == 2


@pytest.mark.parametrize("shape", ["undirected", "directed", "bipartite"])
def test_a_dense_graph_is_its_matrix_in_the_order_of_its_communities(shape):
    weights = np.random.default_rng(0).uniform(-1, 1, (24, 24))
    weights = weights + weights.T if shape == "undirected" else weights
    options, labels = {"signed": "asymmetric", "self_loops": True}, np.arange(24) % 3
    if shape == "bipartite":
        graph = jaxmod.ProbabilisticGraph.from_biadjacency(weights, **options)
        labels = np.tile(labels, 2)
    else:
        graph = jaxmod.ProbabilisticGraph.from_adjacency(
            weights, directed=shape == "directed", **options
        )
    ax = jaxmod.plot.network(graph, labels, top=2, ax=Figure((11, 7.5)).subplots())
    ax.figure.draw_without_rendering()
    rows, columns = (
        [int(text.get_text()) % 24 for text in axis.get_ticklabels()]
        for axis in (ax.yaxis, ax.xaxis)
    )
    (image,) = ax.images
    assert np.asarray(image.get_array()) == pytest.approx(weights[np.ix_(rows, columns)])
    assert np.count_nonzero(np.diff(labels[rows])) == 2
    assert image.norm.vmin == -image.norm.vmax < 0


def test_a_discs_rank_and_its_label_look_different():
    graph, planted = jaxmod.datasets.planted_partition(3, 8, 0.6, 0.1)
    report = jaxmod.community_report(graph, planted)
    ax = Figure((11, 7.5)).subplots()
    jaxmod.plot.network(graph, planted, report=report, top=2, view="communities", ax=ax)
    texts = sorted(text.get_text().split(":")[0] for text in ax.texts)
    assert texts == ["#1", "#2", "community 0", "community 1", "community 2"]

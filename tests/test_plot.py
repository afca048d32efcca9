import io

import matplotlib as mpl
import numpy as np
import pytest
from matplotlib.figure import Figure

import jaxmod
from jaxmod import plot
from tests import oracles
from tests.graphs import build

mpl.use("agg")
MARKUP = r"$\notacommand$"


@pytest.fixture
def ax():
    axes = Figure().subplots()
    yield axes
    axes.figure.savefig(io.BytesIO(), format="png")  # Mathtext fails only when it is drawn.


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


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


def test_the_ranking_puts_the_best_on_top_and_keeps_names_as_text(ax):
    plot.ranking([0.1, 0.3, 0.2], [0.01] * 3, names=["low", MARKUP, "x" * 99], top=2, ax=ax)
    first, second = (label.get_text() for label in ax.get_yticklabels())
    assert (first, len(second), ax.yaxis_inverted(), ax.get_title()) == (
        MARKUP,
        40,
        True,
        "best 2 of 3",
    )


def test_the_network_lists_the_most_sensitive_edges(ax):
    graph = jaxmod.ProbabilisticGraph.from_edges(
        [MARKUP, "c", "b"], ["b", "d", "c"], [0.5, 0.99, 1]
    )
    plot.network(graph, [0, 0, 1, 1], ax=ax)
    assert legend(ax) == [f"1. {MARKUP} – b", "2. c – d"]


def test_the_band_starts_at_the_nominal_value(ax):
    both = build(*oracles.small_graph(1))
    wide, narrow = (jaxmod.modularity_robustness(*both, epsilon=e) for e in (0.2, 0.1))
    low = plot.robustness([wide, narrow], ax=ax).lines[0]
    assert low.get_xydata().tolist() == [
        [0, wide.nominal],
        [0.1, narrow.lowest],
        [0.2, wide.lowest],
    ]

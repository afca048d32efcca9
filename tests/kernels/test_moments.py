"""The variance on large graphs, where series, a table of cells and bounds take over."""

import jax
import numpy as np
import pytest

import jaxmod
from jaxmod.engine.loading.labels import checked_labels
from jaxmod.engine.loading.problems import load
from jaxmod.kernels.nodes import modularity_nodes
from jaxmod.kernels.rules import RULES
from jaxmod.kernels.spread import cells, streamed
from tests import oracles
from tests.table import every_null_model

pytestmark = pytest.mark.usefixtures("x64")
every_series = pytest.mark.parametrize(
    "rule", [rule for rule in RULES if rule.series_columns], ids=lambda rule: str(rule.min_mean)
)
mean_and_variance = jax.jit(streamed.mean_and_variance)
LABELS, OTHER = np.array([0, 0, 1, 1]), np.array([0, 1, 1, 2])
# Groups of equal edges: their ends, their share of μ and their probability.
SHAPES = {
    "skewed": [(0, 1, 0.8, 0.999), (1, 2, 0.003, 0.02), (2, 3, 0.197, 1)],
    "one giant community": [(0, 1, 0.999, 0.7), (2, 3, 0.001, 0.7)],
    "two equal parts, so that the first order vanishes": [(0, 1, 0.5, 0.9), (2, 3, 0.5, 0.9)],
    "opposite edges": [(0, 2, 0.5, 0.95), (3, 1, 0.3, 0.8), (0, 1, 0.2, 1)],
}


def deviation(graph, rows, k, tolerance=streamed.EXACT, **changes):
    loaded = load(graph, reused=True)
    problem, labels = loaded.with_labels(*(checked_labels(graph, row) for row in rows), k=k)
    problem = problem.replace(**changes)
    found = mean_and_variance(problem, modularity_nodes(problem), labels, tolerance)
    return np.sqrt(found[1]), cells.fits_table(problem)


@pytest.mark.mostly_slow(quick="skewed-2000-undirected")
@every_null_model
@every_series
@pytest.mark.parametrize("shape", SHAPES)
def test_each_series_at_the_edge_of_its_range(kind, rule, shape):
    groups = [(u, v, int(share * rule.min_mean / p) + 1, p) for u, v, share, p in SHAPES[shape]]
    spare = 2**16 - sum(group[2] for group in groups)  # One size for all, so one compilation.
    graph, _ = kind.build(*oracles.grouped_edges([*groups, (0, 0, spare, 0)]), LABELS)
    assert load(graph, reused=True).problem.rule is rule
    (values, chance), (others, _) = (
        oracles.grouped_law(groups, c, kind.null) for c in (LABELS, OTHER)
    )
    expected = pytest.approx(float(oracles.std_of(values, chance)), rel=1e-9, abs=0)
    assert deviation(graph, [LABELS], 4) == (expected, True)
    assert deviation(graph, [LABELS], 256) == (expected, False)
    gap = float(oracles.std_of(values - others, chance))
    assert deviation(graph, [LABELS, OTHER], 256)[0] == pytest.approx(gap, rel=1e-9, abs=0)


@pytest.mark.slow
@every_null_model
@pytest.mark.parametrize("k", [3, 100, 2000])
@pytest.mark.parametrize("inside", [0, 0.8, 1])
def test_shortcuts_change_no_more_than_their_tolerance(kind, k, inside):
    rng = np.random.default_rng(k)
    edges, labels = rng.integers(0, 6000, (250_000, 2)), np.arange(6000) % k
    within = rng.random(len(edges)) < inside
    edges[within, 1] += labels[edges[within, 0]] - labels[edges[within, 1]]
    graph, _ = kind.build(rng.random(len(edges)) ** 3, edges, labels)
    moved = np.where(rng.random(6000) < 0.1, 0, labels)
    # The rule below uses no series, and with no tolerance all cells are numbered.
    single, paired = (
        deviation(graph, rows, 2048, 0.0, rule=RULES[1])[0] for rows in ([labels], [labels, moved])
    )
    assert jaxmod.modularity_std(graph, labels) == pytest.approx(single, rel=1e-9, abs=0)
    assert deviation(graph, [labels, moved], 2048, 5e-7)[0] == pytest.approx(
        paired, rel=5e-7, abs=0
    )

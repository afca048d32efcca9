"""Cases on a few edges, whose right answers come from a list of all their worlds."""

import functools
from collections.abc import Callable, Iterator
from typing import Any

import jax
import numpy as np
from numpy.typing import NDArray

import jaxmod
from jaxmod.engine.runtime.settings import own_settings
from jaxmod.kernels.methods import METHODS
from jaxmod.reviewing import with_answers
from jaxmod.selfcheck.cases import (
    BY_CELLS,
    CONTRACTED,
    DEVIATION,
    FLOAT32,
    MEAN,
    SAMPLED,
    WORLDS,
    Call,
    routed,
)
from jaxmod.selfcheck.listing import Listing

_Cases = Iterator[tuple[str, Call, Any, float]]
"""Each one's name, call, right answer and tolerance."""

# Eight edges, with a loop and a certain edge, and two clusterings.
_EDGES = np.array([[0, 1], [1, 2], [2, 0], [2, 3], [3, 4], [4, 5], [5, 3], [5, 5]])
_P = np.array([0.9, 0.6, 1, 0.3, 0.8, 0.5, 0.7, 0.1])
_ROWS = np.array([[0, 0, 0, 1, 1, 1], [0, 0, 1, 1, 2, 2]])
_ONE = _ROWS[0]
_LISTING = Listing.of_probabilities(_EDGES, _P)
# Counts have more worlds, so they get a path of three edges.
_PATH = np.array([[0, 1], [1, 2], [2, 3]])
_MEANS = np.array([2.0, 1, 2])
_PATH_ROWS = np.array([[0, 0, 1, 1], [0, 1, 1, 1]])


def small_cases() -> _Cases:
    for group in (_means, _rankings, _reports, _other_objectives, _counts, _weights, _studies):
        yield from group()
    yield from _draws()
    yield from _functional()


def _graph(edges: NDArray = _EDGES, values: NDArray = _P, **kind: Any) -> jaxmod.ProbabilisticGraph:
    return jaxmod.ProbabilisticGraph.from_edges(edges[:, 0], edges[:, 1], values, **kind)


def _mean_at(p: NDArray, values: NDArray) -> float:
    return Listing.of_probabilities(_EDGES, p).mean(values)


def _gradient(values: NDArray) -> list[float]:
    picks = np.eye(len(_P), dtype=bool)
    return [
        _mean_at(np.where(e, 1, _P), values) - _mean_at(np.where(e, 0, _P), values) for e in picks
    ]


def _means() -> _Cases:
    graph = _graph()
    q, other = map(_LISTING.modularity, _ROWS)
    mean = _LISTING.mean(q)
    exact = functools.partial(jaxmod.expected_modularity, graph, _ONE)
    for method in METHODS:
        yield f"mean by {method}", functools.partial(exact, method=method), mean, MEAN
    yield "mean, float32", lambda: exact(dtype="float32"), mean, FLOAT32
    directed = _LISTING.mean(_LISTING.modularity(_ONE, directed=True))
    arcs = _graph(directed=True)
    yield "mean, directed", lambda: jaxmod.expected_modularity(arcs, _ONE), directed, MEAN
    yield "gradient", lambda: jaxmod.modularity_gradient(graph, _ONE), _gradient(q), MEAN
    batch = functools.partial(jaxmod.expected_modularity_batch, graph, _ROWS)
    yield "batch", batch, [mean, _LISTING.mean(other)], MEAN
    yield "batch, contracted", routed(batch, **CONTRACTED), [mean, _LISTING.mean(other)], MEAN
    std = functools.partial(jaxmod.modularity_std, graph, _ONE)
    yield "deviation", std, _LISTING.std(q), DEVIATION
    yield "deviation, streamed", routed(std, stores_small_graphs=False), _LISTING.std(q), DEVIATION

    def by_law() -> float:
        """One community of three has no edge, so the law is exact."""
        return jaxmod.modularity_distribution(_graph(num_nodes=7), [*_ONE, 2]).std

    yield "exact law", routed(by_law, enumerated_edges=0), _LISTING.std(q), DEVIATION

    def lowest() -> float:
        return jaxmod.modularity_robustness(graph, _ONE, epsilon=0.1).lowest

    corners = [_mean_at(np.clip(_P + 0.2 * each - 0.1, 0, 1), q) for each in _LISTING.weights]
    yield "robustness", lowest, min(corners), DEVIATION


def _ranked(graph: jaxmod.ProbabilisticGraph, rows: NDArray, column: str, **options: Any) -> Call:
    return lambda: jaxmod.rank_clusterings(graph, rows, **options).sort_index()[column]


def _contest(
    name: str, graph: jaxmod.ProbabilisticGraph, rows: NDArray, listing: Listing
) -> _Cases:
    """The first of the two rows leads."""
    gap = listing.modularity(rows[0]) - listing.modularity(rows[1])
    gaps = _ranked(graph, rows, "gap_std")
    yield f"{name}ranking", gaps, [0, listing.std(gap)], DEVIATION
    yield f"{name}contracted", routed(gaps, **CONTRACTED), [0, listing.std(gap)], DEVIATION
    best = _ranked(graph, rows, "probability_best", num_samples=WORLDS)
    chances = [listing.chance_above_zero(each) for each in (gap, -gap)]
    yield f"{name}chance of best", best, chances, SAMPLED
    yield f"{name}chance by cells", routed(best, **BY_CELLS), chances, SAMPLED


def _rankings() -> _Cases:
    graph = _graph()
    yield from _contest("", graph, _ROWS, _LISTING)

    def sampled() -> float:
        return jaxmod.sample_modularity(graph, _ONE, num_samples=WORLDS).mean

    yield "sampling", sampled, _LISTING.mean(_LISTING.modularity(_ONE)), SAMPLED
    yield "worlds", lambda: jaxmod.sample_worlds(graph, num_samples=WORLDS).mean(0), _P, SAMPLED


def _least_margin(score: Callable[[NDArray], NDArray], *, may_leave: bool) -> float:
    """What node 2 loses by its best move."""
    moved = [np.where(np.arange(6) == 2, label, _ONE) for label in (1, 2)[: 1 + may_leave]]
    return min(_LISTING.mean(score(_ONE) - score(each)) for each in moved)


def _margin(**options: Any) -> Call:
    return lambda: jaxmod.node_report(_graph(), _ONE, **options).sort_index()["margin"][2]


def _reports() -> _Cases:
    def conductance() -> Any:
        return jaxmod.community_report(_graph(), _ONE)["conductance"]

    yield "community report", conductance, _LISTING.conductance(_ONE), DEVIATION
    yield "node report", _margin(), _least_margin(_LISTING.modularity, may_leave=False), MEAN


def _other_objectives() -> _Cases:
    graph = _graph()
    f1, other = map(_LISTING.f1, _ROWS)
    by_f1: dict[str, Any] = {"objective": "f1"}

    def gradient() -> Any:
        return jaxmod.sensitivity_report(graph, _ONE, **by_f1).sort_index()["gradient"]

    def contributions() -> float:
        return jaxmod.community_report(graph, _ONE, **by_f1)["contribution"].sum()

    gaps = [0, _LISTING.std(f1 - other)]
    yield "F1: ranking", _ranked(graph, _ROWS, "gap_std", **by_f1), gaps, DEVIATION
    yield "F1: gradient", gradient, _gradient(f1), MEAN
    yield "F1: community report", contributions, _LISTING.mean(f1), MEAN
    yield "F1: node report", _margin(**by_f1), _least_margin(_LISTING.f1, may_leave=True), MEAN
    evidence = functools.partial(jaxmod.expected_score, graph, _ONE, objective="evidence")
    yield "evidence", evidence, _LISTING.evidence(_ONE, _P.sum()), MEAN


def _counts() -> _Cases:
    graph = _graph(_PATH, _MEANS, counts=True)
    listing = Listing.of_counts(_PATH, _MEANS)
    means = [listing.mean(listing.modularity(row)) for row in _PATH_ROWS]
    yield "counts: mean", _ranked(graph, _PATH_ROWS, "mean"), means, MEAN
    yield from _contest("counts: ", graph, _PATH_ROWS, listing)
    seen = Listing(_PATH, _MEANS[None], np.ones(1))
    observed = [seen.modularity(row)[0] for row in _PATH_ROWS]
    yield "counts: observed", _ranked(graph, _PATH_ROWS, "observed"), observed, MEAN


def _weights() -> _Cases:
    """Gamma weights of one scale have Dirichlet shares. So has an urn that is drawn from twice."""
    graph = _graph(_PATH, _MEANS, weight_std=_MEANS**0.5)
    same = np.eye(len(_PATH))
    chance = _MEANS[:, None] * (_MEANS + same) / (_MEANS.sum() * (_MEANS.sum() + 1))
    both = Listing(_PATH, (same[:, None] + same).reshape(-1, len(_PATH)), chance.ravel())
    alone = Listing(_PATH, same, _MEANS / _MEANS.sum())
    row = _PATH_ROWS[0]
    mean = 2 * both.mean(both.modularity(row)) - alone.mean(alone.modularity(row))

    def sampled() -> float:
        return jaxmod.sample_modularity(graph, row, num_samples=WORLDS).mean

    yield "weights: mean", lambda: jaxmod.expected_modularity(graph, row), mean, MEAN
    yield "weights: sampling", sampled, mean, SAMPLED


def _draws() -> _Cases:
    weights = np.cos(np.arange(5 * len(_P))).reshape(5, -1) + 0.4
    listing = Listing(_EDGES, weights, np.full(5, 1 / 5))
    signed = _graph(values=weights, draws=True, signed="asymmetric")
    expected = np.column_stack([listing.signed_modularity(row) for row in _ROWS])
    yield "signed draws", lambda: jaxmod.scores_by_draw(signed, _ROWS), expected, MEAN
    plain = _graph(values=np.abs(weights), draws=True)
    values = Listing(_EDGES, np.abs(weights), listing.chance).modularity(_ONE)

    def prepared() -> float:
        return jaxmod.modularity_std(jaxmod.prepare(plain), _ONE)

    yield "draws, prepared", prepared, listing.std(values), DEVIATION


def _studies() -> _Cases:
    import pandas as pd

    graph = _graph()
    q = _LISTING.modularity(_ONE)
    is_first = np.arange(len(_P)) < 3
    table = pd.DataFrame(_EDGES, columns=["source", "target"]).assign(only=_P, lab=is_first)
    checked = jaxmod.review(graph, table[:1].assign(answer="yes"))
    odds = np.exp(-4) * _P
    models = {
        "calibration": (jaxmod.EdgeModel.calibration(graph), odds / (1 - _P + odds)),
        "sources": (jaxmod.EdgeModel.sources(graph, table, "lab"), _P * ~is_first),
        "channels": (
            with_answers(jaxmod.EdgeModel.channels(graph, table, ["only"]), checked),
            np.arange(len(_P)) == 0,
        ),
    }
    for name, (model, at_low) in models.items():

        def call(model: jaxmod.EdgeModel = model) -> float:
            return jaxmod.parameter_study(graph, _ONE, model, num_values=2).table["at_low"].iloc[0]

        yield f"study of {name}", call, _mean_at(1.0 * at_low, q), MEAN


def _functional() -> _Cases:
    functional = jaxmod.functional
    q = _LISTING.modularity(_ONE)

    @own_settings
    def soft() -> Any:
        return functional.soft_expected_modularity(_P, _EDGES, np.eye(2)[_ONE])

    @own_settings
    def gradient() -> Any:
        return jax.grad(functional.expected_score)(_P, _EDGES, _ONE, objective="f1")

    pmf = np.bincount(_LISTING.weights.sum(1), _LISTING.chance)
    yield "soft loss", soft, _LISTING.mean(q), MEAN
    yield "functional F1 gradient", gradient, _gradient(_LISTING.f1(_ONE)), MEAN
    yield (
        "Poisson-binomial law",
        own_settings(lambda: functional.poisson_binomial_pmf(_P)),
        pmf,
        MEAN,
    )

"""The search for a clustering: Leiden's candidates, ranked exactly and finished by exact moves."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from jaxmod.detection.explorer import FINER, Explorer
from jaxmod.detection.factors import Factors
from jaxmod.detection.ladder import Ladder
from jaxmod.detection.leiden import LeidenGraph, Weights
from jaxmod.engine.batch.fitting import as_modularity, fitted_rows
from jaxmod.engine.loading.labels import checked_batch, checked_labels
from jaxmod.engine.loading.pairs import node_roles
from jaxmod.engine.loading.problems import Loaded
from jaxmod.engine.worlds.interface import Worlds
from jaxmod.graph import ProbabilisticGraph
from jaxmod.law import EQUAL_MEANS
from jaxmod.progress import Advance

# Eight nodes have 4,140 partitions, which one batch scores in less time than it takes to compile.
_ENUMERATED_NODES = 8
# Rounds of CPM for a score that is a ratio; about four settle it. The first assumes a fair score.
MOST_ROUNDS = 8
FIRST_GUESS = 0.5
SETTLED = 1e-4


class Found(NamedTuple):
    labels: NDArray
    score: float
    weighted_leiden: float
    """The score of the best run of plain Leiden."""


class _Candidates(NamedTuple):
    weighted: list[NDArray]
    """Labels from plain Leiden, with the probabilities as weights."""
    others: list[NDArray]
    refine: Callable[[NDArray], NDArray]
    """What improves labels by exact moves and merges."""


def search(
    worlds: Worlds, seed: int, runs: int, advance: Advance, starts: Sequence[NDArray] = ()
) -> Found:
    """Any `starts` come best first. The result scores at least as high."""
    loaded = worlds.loaded
    graph = loaded.graph
    leiden = Explorer(graph, seed, runs, advance, starts)
    if not graph.weights.any() and not (loaded.kind.signed and graph.num_edges):
        return Found(np.arange(graph.num_nodes), 0.0, 0.0)
    by_null_model = _by_factors if loaded.score.is_modularity else _by_ladder
    strategy = _by_density if loaded.score.by_pairs else by_null_model
    weighted, others, refined = strategy(worlds, leiden)
    candidates = [*weighted, *others, *_all_partitions(graph), *starts[:1]]
    found = scores(worlds, candidates)
    noise = EQUAL_MEANS * loaded.magnitude
    best = -1 if starts and found[-1] >= found.max() - noise else int(found.argmax())
    labels = refined(candidates[best])
    # Moves that gain CPM may lose a little of a ratio's mean; for modularity, this is round-off.
    if (score := scores(worlds, [labels])[0]) < found[best] - noise:
        labels = candidates[best]
    score = max(score, found.max())
    if loaded.score.pays_for_labels and score <= noise:
        labels = np.zeros_like(labels)
        score = 0
    return Found(labels, float(score), float(found[: len(weighted)].max()))


def scores(worlds: Worlds, clusterings: Sequence[NDArray]) -> NDArray:
    return worlds.means(list(checked_batch(worlds.loaded.graph, clusterings)))


def _by_factors(worlds: Worlds, leiden: Explorer) -> _Candidates:
    """The candidates for modularity."""
    loaded = worlds.loaded
    exact = Factors.of(loaded, worlds.factored())
    count = leiden.whole_runs
    weighted = _weighted_objective(loaded, loaded.problem.resolution)
    if loaded.kind.signed:
        plain = leiden.run([weighted] * count)
        return _Candidates(plain, [leiden.with_signs(exact, plain)], exact.refined)
    leading = exact.leading()
    second = leading.finer(FINER) if leiden.is_large else leading
    found = leiden.run([weighted] * count + [second] * count)
    others = [*found[count:], leiden.improve(leading, found)]
    return _Candidates(found[:count], others, exact.refined)


def _by_ladder(worlds: Worlds, leiden: Explorer) -> _Candidates:
    """The candidates for a score that fits its own resolution."""
    loaded = worlds.loaded
    graph = loaded.graph
    ladder = Ladder(loaded, leiden.network, graph.weights)
    rungs = ladder.climb(leiden.probe, pair_weights(graph))
    best = ladder.polished(rungs[0])
    objective = ladder.modularity.finer(best.resolution)
    found = [best.labels, rungs[0].labels, *leiden.run([objective] * leiden.whole_runs)]
    improved = ladder.polished(ladder.gathered(leiden.improve(objective, found)))

    def refined(labels: NDArray) -> NDArray:
        (row,) = fitted_rows(loaded, [checked_labels(graph, labels)])
        implied, scale = as_modularity(loaded, row)
        return Factors.of(loaded, worlds.at_resolution(implied).factored(), scale).refined(labels)

    whole = np.zeros(graph.num_nodes, int)
    return _Candidates([rungs[-1].labels], [whole, best.labels, improved.labels], refined)


def _by_density(worlds: Worlds, leiden: Explorer) -> _Candidates:
    """The candidates for a score by pairs.

    The best ratio is the best CPM at a γ that the ratio itself sets.
    """
    loaded = worlds.loaded
    problem = loaded.problem
    p = loaded.per_edge(problem.p)
    density = problem.score.density
    members = pair_weights(loaded.graph)
    weighted = leiden.run([_weighted_objective(loaded, 1)] * leiden.runs)
    found = []
    best = 0.0
    gamma = problem.resolution if density is None else density(FIRST_GUESS * p.max())
    for _ in range(MOST_ROUNDS):
        objective = Weights(p, np.sqrt(gamma) * members)
        found += (fresh := leiden.run([objective] * leiden.runs))
        if density is None or (score := scores(worlds, fresh).max()) < best + SETTLED:
            break
        # Just short of it, since at that very γ to leave every node alone can score as well.
        best = score
        gamma = density(score - SETTLED)
    found.append(leiden.improve(objective, fresh))
    exact = Factors(loaded, p, np.sqrt(gamma) * members.T[..., None], np.ones(1))
    return _Candidates(weighted, found, exact.refined)


def pair_weights(graph: ProbabilisticGraph) -> NDArray:
    """Weights of the nodes (roles, n) on which the null model counts pairs, up to a constant."""
    by_role = node_roles(graph)[:, :-1].T
    return by_role * np.sqrt(2 / len(by_role))


def _weighted_objective(loaded: Loaded, resolution: Any) -> Weights:
    return LeidenGraph.of(loaded.graph).modularity(loaded.graph.weights.clip(0), resolution)


def _all_partitions(graph: ProbabilisticGraph) -> Iterator[NDArray]:
    """Every partition of the nodes with edges, if they are few. The other nodes stay alone."""
    active = np.flatnonzero(np.bincount(graph.edges[graph.weights != 0].ravel()))
    if len(active) > _ENUMERATED_NODES:
        return
    patterns = [[0]]
    for _ in active[1:]:
        patterns = [[*each, label] for each in patterns for label in range(max(each) + 2)]
    for pattern in patterns:
        labels = np.arange(graph.num_nodes)
        labels[active] = active[pattern]
        yield labels

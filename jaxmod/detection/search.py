"""The search for a clustering: Leiden's candidates, ranked exactly and finished by exact moves."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from jaxmod.detection.leiden import Objective, run_leiden
from jaxmod.detection.refinement import refine
from jaxmod.engine import streaming
from jaxmod.engine.labels import checked_batch
from jaxmod.engine.problems import Loaded
from jaxmod.graph import ProbabilisticGraph

# Eight nodes have 4,140 partitions, which one batch scores in less time than it takes to compile.
_ENUMERATED_NODES = 8
# Rounds of CPM for a score that is a ratio; about four settle it. The first assumes a fair score.
_MOST_ROUNDS, _FIRST_GUESS, _SETTLED = 8, 0.5, 1e-4


class Found(NamedTuple):
    labels: NDArray
    score: float
    weighted_leiden: float
    """The score of the best run of plain Leiden."""


def search(loaded: Loaded, seed: int, runs: int, advance: Callable[[int], None]) -> Found:
    graph = loaded.graph

    def leiden(*objectives: Objective) -> list[NDArray]:
        return run_leiden(graph, objectives, seed, runs, advance)

    if not graph.probabilities.any():
        return Found(np.arange(graph.num_nodes), 0.0, 0.0)
    strategy = _by_density if loaded.problem.objective else _by_factors
    candidates, omega, factors = strategy(loaded, leiden)
    candidates += _all_partitions(graph)
    found = scores(loaded, candidates)
    best = int(found.argmax())
    labels = _refined(loaded, omega, factors, candidates[best])
    # Moves that gain CPM may lose a little of a ratio's mean; for modularity, this is round-off.
    if (score := scores(loaded, [labels])[0]) < found[best] - 1e-13 * loaded.magnitude:
        labels = candidates[best]
    return Found(labels, float(max(score, found[best])), float(found[:runs].max()))


def scores(loaded: Loaded, clusterings: Sequence[NDArray]) -> NDArray:
    rows = checked_batch(loaded.graph, clusterings)
    if loaded.problem.objective:
        return streaming.means_and_deviations(loaded, rows)[:, 0]
    return streaming.means([loaded], rows)[:, 0]


def _by_factors(
    loaded: Loaded, leiden: Callable[..., list[NDArray]]
) -> tuple[list[NDArray], NDArray, NDArray]:
    """For modularity: the candidates, and the weights of the edges and nodes for exact moves."""
    omega = loaded.per_edge(loaded.factored.omega)
    factors = loaded.per_node(loaded.factored.degrees) * np.sqrt(np.asarray(loaded.factored.scale))
    weighted = _weighted_objective(loaded, loaded.problem.resolution)
    return leiden(weighted, _leading_objective(omega, factors)), omega, factors


def _by_density(
    loaded: Loaded, leiden: Callable[..., list[NDArray]]
) -> tuple[list[NDArray], NDArray, NDArray]:
    """The same for the others. The best ratio is the best CPM at a γ that the ratio itself sets."""
    problem = loaded.problem
    assert problem.objective is not None
    assert problem.members is not None
    p, density = loaded.per_edge(problem.p), problem.objective.density
    # The null model then counts the pairs, and each node with itself, which is a constant.
    members = loaded.per_node(problem.members) * np.sqrt(2 / problem.null.roles)

    candidates, best = leiden(_weighted_objective(loaded, 1)), 0.0
    gamma = problem.resolution if density is None else density(_FIRST_GUESS * p.max())
    for _ in range(_MOST_ROUNDS):
        candidates += (fresh := leiden(Objective(p, np.sqrt(gamma) * members.T)))
        if density is None or (score := scores(loaded, fresh).max()) < best + _SETTLED:
            break
        # Just short of it, since at that very γ to leave every node alone can score as well.
        best, gamma = score, density(score - _SETTLED)
    return candidates, p, np.sqrt(gamma) * members[..., None]


def _refined(loaded: Loaded, omega: NDArray, factors: NDArray, labels: NDArray) -> NDArray:
    metric = np.kron(loaded.problem.null.coupling, np.eye(factors.shape[2]))
    return refine(loaded.graph.edges, omega, factors.reshape(len(factors), -1), metric, labels)


def _weighted_objective(loaded: Loaded, resolution: Any) -> Objective:
    """Modularity with the probabilities as weights."""
    graph, problem = loaded.graph, loaded.problem
    share = graph.probabilities / graph.expected_edges
    strengths = problem.null.by_role(
        *(np.bincount(end, share, graph.num_nodes) for end in graph.edges.T)
    )
    return Objective(share, np.sqrt(resolution) * np.array(strengths))


def _leading_objective(omega: NDArray, factors: NDArray) -> Objective:
    """Expected modularity as nearly as Leiden can take it: one factor, and no negative weight."""
    flat = factors.reshape(-1, factors.shape[2])
    leading = np.linalg.eigh(flat.T @ flat)[1][:, -1]
    return Objective(np.maximum(omega, 0), np.abs(factors @ leading).T)


def _all_partitions(graph: ProbabilisticGraph) -> Iterator[NDArray]:
    """Every partition of the nodes with edges, if they are few. The other nodes stay alone."""
    active = np.flatnonzero(np.bincount(graph.edges[graph.probabilities > 0].ravel()))
    if len(active) > _ENUMERATED_NODES:
        return
    patterns = [[0]]
    for _ in active[1:]:
        patterns = [[*each, label] for each in patterns for label in range(max(each) + 2)]
    for pattern in patterns:
        labels = np.arange(graph.num_nodes)
        labels[active] = active[pattern]
        yield labels

"""The mean modularity of given worlds in the form of `Factored`, for reports and detection.

Each world's strengths are a column of F, and those of its negative part another. All columns at
once would take the nodes times the worlds in memory, so they come in parts that add up.
"""

import functools
from collections.abc import Iterable, Iterator

import numpy as np
from numpy.typing import NDArray

from jaxmod.graph.draws import Draws
from jaxmod.graph.storage import Storage
from jaxmod.kernels.mean.factored import Factored
from jaxmod.kernels.models import signs
from jaxmod.kernels.problem import Problem

# So many weights or strengths are worked on at a time.
_WEIGHTS_AT_ONCE = 2**21
# A part is handed on once its columns hold so many numbers.
_PART_SIZE = 2**22
# Of all parts together, a search keeps about so many numbers, and at least so many columns.
_KEPT_SIZE = 2**21
_FEWEST_KEPT = 4


def parts(stored: Storage, problem: Problem, draws: Draws) -> Iterator[Factored]:
    """The parts of the draws' mean. They are on the host, with the problem's padding."""
    count = len(draws)
    rows = stored.null.roles * len(stored.nodes)
    size = 1 + _WEIGHTS_AT_ONCE // max(len(problem.p), rows)
    held: list[Factored] = []
    for start in range(0, count, size):
        held.append(of_worlds(stored, problem, draws.scaled_rows(start, start + size), count))
        columns = sum(len(each.scale) for each in held)
        if columns > 2 * rows:
            held = [_with_fewer_columns(stored, _added(held), rows)]
        elif columns * rows >= _PART_SIZE:
            yield _added(held)
            held = []
    if held:
        yield _added(held)


def summarised(stored: Storage, shared: Iterable[Factored]) -> Factored:
    """All `parts` as one. It is exact unless both the nodes and the draws are many.

    What is then left out is how strengths vary from draw to draw in the least marked ways.
    """
    most = max(_FEWEST_KEPT, _KEPT_SIZE // (stored.null.roles * len(stored.nodes) or 1))
    held: list[Factored] = []
    for part in shared:
        held = [_with_fewer_columns(stored, _added([*held, part]), most)]
    return held[0]


def of_worlds(stored: Storage, problem: Problem, worlds: NDArray, count: int) -> Factored:
    """What some worlds (W, m) add to the mean of so many."""
    from scipy import sparse

    m = stored.num_edges
    n = len(stored.nodes)
    roles = stored.null.roles
    ends = (stored.padded_edges[:m] + np.array([0, (roles - 1) * n])).ravel()
    incidence = sparse.csc_array((np.ones(2 * m), ends, 2 * np.arange(m + 1)), (roles * n, m))
    by_sign = signs.parts(np.asarray(worlds.T, float), problem.signed)
    sizes = [weights.sum(0) for weights in by_sign]
    omega = np.zeros(len(problem.p))
    columns = []
    scales = []
    for weights, size, own in zip(
        by_sign, sizes, signs.factors(sizes, problem.signed), strict=True
    ):
        shares = weights / (size + (size == 0))
        scale = own * np.ones(len(worlds)) / count
        omega[:m] += shares @ scale
        columns.append(incidence @ shares)
        scales.append(problem.resolution * scale)
    degrees = np.zeros((problem.num_nodes, roles, len(by_sign) * len(worlds)))
    degrees[:n] = np.hstack(columns).reshape(roles, n, degrees.shape[2]).swapaxes(0, 1)
    return Factored(omega, degrees, np.concatenate(scales), 0.0)  # type: ignore[arg-type]


def contributions(stored: Storage, shared: Iterable[Factored], labels: NDArray) -> NDArray:
    """Each community's term, followed by zeros."""
    first, second = labels[stored.padded_edges[: stored.num_edges].T]

    def of_part(part: Factored) -> NDArray:
        omega = np.asarray(part.omega[: len(first)])
        totals = np.zeros(part.degrees.shape)
        np.add.at(totals, labels, part.degrees[: len(labels)])
        inside = np.bincount(first, omega * (first == second), len(totals))
        return inside - stored.null.form(totals.swapaxes(0, 1)) @ part.scale

    return functools.reduce(np.add, map(of_part, shared))


def _added(parts: list[Factored]) -> Factored:
    if len(parts) == 1:
        return parts[0]
    omegas, degrees, scales, _ = zip(*parts, strict=True)
    found = sum(omegas), np.concatenate(degrees, 2), np.concatenate(scales), 0.0
    return Factored(*found)  # type: ignore[arg-type]


def _with_fewer_columns(stored: Storage, part: Factored, most: int) -> Factored:
    """The part with at most so many columns.

    Only the sum of the columns' outer products counts, so its eigenvectors can replace them.
    """
    if len(part.scale) <= most:
        return part
    n = len(stored.nodes)
    basis, within = np.linalg.qr(np.reshape(part.degrees[:n], (-1, len(part.scale))))
    values, vectors = np.linalg.eigh(within * part.scale @ within.T)
    kept = np.argsort(-np.abs(values))[:most]
    degrees = np.zeros((*part.degrees.shape[:2], len(kept)))
    degrees[:n] = np.reshape(basis @ vectors[:, kept], degrees[:n].shape)
    return part._replace(degrees=degrees, scale=values[kept])  # type: ignore[arg-type]

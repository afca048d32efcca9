"""The mean modularity of given worlds in the form of `Factored`, for reports and detection.

Each world's strengths are a column of F, and those of its negative part another.
"""

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from jaxmod.graph.storage import Storage
from jaxmod.kernels.mean.factored import Factored
from jaxmod.kernels.models import signs
from jaxmod.kernels.problem import Problem


def factor(stored: Storage, problem: Problem, blocks: Iterable[NDArray]) -> Factored:
    """From blocks of worlds (W, m). It is on the host, with the problem's padding."""
    from scipy import sparse

    m, n, roles = stored.num_edges, len(stored.nodes), stored.null.roles
    ends = (stored.padded_edges[:m] + np.array([0, (roles - 1) * n])).ravel()
    incidence = sparse.csc_array((np.ones(2 * m), ends, 2 * np.arange(m + 1)), (roles * n, m))
    omega, columns, scales, count = np.zeros(len(problem.p)), [], [], 0
    for block in blocks:
        parts, count = signs.parts(np.asarray(block.T, float), problem.signed), count + len(block)
        sizes = [part.sum(0) for part in parts]
        for part, size, own in zip(parts, sizes, signs.factors(sizes, problem.signed), strict=True):
            unit = 1 / (size + (size == 0))
            omega[:m] += part @ (own * unit)
            columns += list((incidence @ part * unit).T)
            scales += list(own * np.ones(len(block)))
        if len(columns) > 2 * roles * n:
            # Only the sum of their outer products counts, and its eigenvectors are fewer.
            values, vectors = np.linalg.eigh(np.transpose(columns) * scales @ columns)
            columns, scales = list(vectors.T), list(values)
    degrees = np.zeros((problem.num_nodes, roles, len(columns)))
    degrees[:n] = np.reshape(columns, (len(columns), roles, n)).T
    found = omega / count, degrees, problem.resolution * np.array(scales, float) / count, 0.0
    return Factored(*found)  # type: ignore[arg-type]


def contributions(stored: Storage, shared: Factored, labels: NDArray) -> NDArray:
    """Each community's term."""
    first, second = labels[stored.padded_edges[: stored.num_edges].T]
    omega, totals = np.asarray(shared.omega[: len(first)]), np.zeros(shared.degrees.shape)
    np.add.at(totals, labels, shared.degrees[: len(labels)])
    inside = np.bincount(first, omega * (first == second), len(totals))
    return inside - stored.null.form(totals.swapaxes(0, 1)) @ shared.scale

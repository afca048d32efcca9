"""Scores whose coefficients each clustering fits for itself, as evidence does."""

import dataclasses
from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import NDArray

from jaxmod.engine.batch import streaming
from jaxmod.engine.batch.batches import Batch
from jaxmod.engine.batch.distinct import measured
from jaxmod.engine.batch.observed import World
from jaxmod.engine.batch.work import MEAN, Work
from jaxmod.engine.loading.labels import Labels
from jaxmod.engine.loading.problems import Loaded
from jaxmod.kernels.models import evidence
from jaxmod.kernels.models.objectives import Coefficients


def fitted(loaded: Loaded, batch: Batch, parts: Iterable[Loaded], expected_edges: float) -> Batch:
    """The batch with coefficients for its rows, which are measured. All `parts` share them."""
    if loaded.score.coefficients is None:
        return batch
    found = np.column_stack(loaded.score.coefficients(summary(batch, parts, expected_edges)))
    pairs = zip(batch.rows, found.tolist(), strict=True)
    rows = [row._replace(coefficients=Coefficients(*own)) for row, own in pairs]
    return dataclasses.replace(batch, rows=rows)


def fitted_rows(loaded: Loaded, rows: Sequence[Labels]) -> Sequence[Labels]:
    if loaded.score.coefficients is None:
        return rows
    return fitted(loaded, _for_means(loaded, rows), [loaded], loaded.expected_edges).rows


def mean_scores(loaded: Loaded, rows: Sequence[Labels]) -> NDArray:
    """Each row's expected score, under any objective."""
    if loaded.score.by_pairs:
        return streaming.means_and_deviations(loaded, rows)[:, 0]
    if loaded.score.coefficients is None:
        return streaming.means([loaded], rows)[:, 0]
    found = summary(_for_means(loaded, rows), [loaded], loaded.expected_edges)
    return found.mean(loaded.score.coefficients(found), float(loaded.problem.resolution))


def label_price(loaded: Loaded) -> float:
    """What the score loses for each nat that the labels cost."""
    return 1 / (evidence.BIT * loaded.expected_edges) if loaded.score.pays_for_labels else 0.0


def as_modularity(loaded: Loaded, row: Labels) -> tuple[float, float]:
    """The resolution and the factor of the modularity that a score is, with its rates fixed."""
    resolution = float(loaded.problem.resolution)
    if not (own := row.coefficients):
        return resolution, 1.0
    return (resolution * own.resolution if own.inside else 0), own.inside


def community_offsets(loaded: Loaded, row: Labels) -> NDArray:
    """Each pays for its own labels, and takes the rest of the offset by its share of the edges."""
    if row.coefficients is None:
        return np.zeros(row.bound)
    sizes = np.bincount(row.values)
    n = loaded.graph.num_nodes
    volumes = np.bincount(row.values, np.sum(World.of(loaded).strengths, 0)[:n]) / 2
    whole = row.cost
    own = evidence.log_factorials(n)[sizes]
    costs = sizes / n * (whole + own.sum()) - own
    return volumes * row.coefficients.offset + label_price(loaded) * (volumes * whole - costs)


def move_savings(loaded: Loaded, row: Labels, k: int) -> NDArray | None:
    """What the labels give a node that stays in each community, joins it, or leaves it: (3, k)."""
    if row.coefficients is None and not loaded.kind.signed:  # To leave then never gains.
        return None
    sizes = np.bincount(row.values, minlength=k)
    n = loaded.graph.num_nodes
    count = np.count_nonzero(sizes)
    staying = evidence.saving(n, 1, np.maximum(sizes - 1, 0), count - (sizes == 1))
    joining, leaving = (evidence.saving(n, 1, members, count) for members in (sizes, 0 * sizes))
    found = label_price(loaded) * np.stack([staying, joining, leaving])
    found[2, sizes == 1] = -np.inf
    return found


def _for_means(loaded: Loaded, rows: Sequence[Labels]) -> Batch:
    return Batch.of(loaded, [row for row, _ in measured(loaded, rows)], Work(2 * MEAN))


def summary(batch: Batch, parts: Iterable[Loaded], expected_edges: float) -> evidence.Summary:
    """What each row fits its coefficients to, in worlds that come from these parts."""

    def shares(graph: Loaded, rows: Sequence[Labels]) -> NDArray:
        return streaming.means([graph.at_resolution(0), graph.at_resolution(1)], rows)

    inside, modularity = np.mean([batch.map(part, shares, 2) for part in parts], 0).T
    costs = np.array([row.cost for row in batch.rows])
    return evidence.Summary(inside, inside - modularity, costs / expected_edges)

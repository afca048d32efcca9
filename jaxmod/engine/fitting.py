"""Scores whose coefficients each clustering fits for itself, as evidence does."""

import dataclasses
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from jaxmod.engine import streaming
from jaxmod.engine.batches import MEAN, Batch
from jaxmod.engine.contraction import Work
from jaxmod.engine.labels import Labels
from jaxmod.engine.objectives import each_draw
from jaxmod.engine.observed import World
from jaxmod.engine.problems import Loaded
from jaxmod.errors import show, warn
from jaxmod.kernels.models import evidence
from jaxmod.kernels.models.evidence import BIT, Summary
from jaxmod.kernels.models.objectives import Coefficients

# With a lead of so many bits, evidence picked the better run on every network that was tried.
_CLEAR_LEAD = 0.1


def fitted(loaded: Loaded, batch: Batch, draws: Any = None) -> Batch:
    """With coefficients for its rows, which are measured. Draws of probabilities share them."""
    if loaded.score.coefficients is None:
        return batch
    found = np.column_stack(loaded.score.coefficients(_summary(loaded, batch, draws)))
    pairs = zip(batch.rows, found.tolist(), strict=True)
    rows = [row._replace(coefficients=Coefficients(*own)) for row, own in pairs]
    return dataclasses.replace(batch, rows=rows)


def fitted_rows(loaded: Loaded, rows: Sequence[Labels]) -> Sequence[Labels]:
    return fitted(loaded, _for_means(loaded, rows)).rows if loaded.score.coefficients else rows


def mean_scores(loaded: Loaded, rows: Sequence[Labels]) -> NDArray:
    """Under any objective."""
    if loaded.score.by_pairs:
        return streaming.means_and_deviations(loaded, rows)[:, 0]
    if loaded.score.coefficients is None:
        return streaming.means([loaded], rows)[:, 0]
    summary = _summary(loaded, _for_means(loaded, rows))
    return summary.mean(loaded.score.coefficients(summary), float(loaded.problem.resolution))


def label_price(loaded: Loaded) -> float:
    """What the score loses for each nat that the labels cost."""
    return 1 / (BIT * loaded.graph.expected_edges) if loaded.score.pays_for_labels else 0.0


def as_modularity(loaded: Loaded, row: Labels) -> tuple[Loaded, float]:
    """With its rates held fixed, a score is a multiple of modularity at some resolution."""
    if not (own := row.coefficients):
        return loaded, 1.0
    resolution = float(loaded.problem.resolution) * own.resolution if own.inside else 0
    return loaded.at_resolution(resolution), own.inside


def community_offsets(loaded: Loaded, row: Labels) -> NDArray:
    """Each pays for its own labels, and takes the rest of the offset by its share of the edges."""
    if row.coefficients is None:
        return np.zeros(row.bound)
    sizes, n = np.bincount(row.values), loaded.graph.num_nodes
    volumes = np.bincount(row.values, np.sum(World.of(loaded).strengths, 0)[:n]) / 2
    whole, own = row.cost, evidence.log_factorials(n)[sizes]
    costs = sizes / n * (whole + own.sum()) - own
    return volumes * row.coefficients.offset + label_price(loaded) * (volumes * whole - costs)


def move_savings(loaded: Loaded, row: Labels, k: int) -> NDArray | None:
    """What the labels give a node that stays in each community, joins it, or leaves it: (3, k)."""
    if row.coefficients is None and not loaded.kind.signed:  # To leave then never gains.
        return None
    sizes, n = np.bincount(row.values, minlength=k), loaded.graph.num_nodes
    count = np.count_nonzero(sizes)
    staying = evidence.saving(n, 1, np.maximum(sizes - 1, 0), count - (sizes == 1))
    joining, leaving = (evidence.saving(n, 1, members, count) for members in (sizes, 0 * sizes))
    found = label_price(loaded) * np.stack([staying, joining, leaving])
    found[2, sizes == 1] = -np.inf
    return found


def note_better_evidence(loaded: Loaded, batch: Batch, means: NDArray, draws: Any = None) -> None:
    """Warn if evidence clearly prefers another row to the one with the highest of the `means`."""
    if len(means) < 2 or not loaded.score.is_modularity or "evidence" not in loaded.kind.questions:
        return
    leader, edges = int(means.argmax()), loaded.graph.expected_edges
    if edges < 1:  # No labels are that cheap.
        return
    null, costs = np.array([(row.null_term, row.cost) for row in batch.rows]).T
    # The exact null term is within about 1/μ of this one, which rules out nearly all rows.
    null = (null + np.array([[-0.5], [1]]) / edges).clip(0, 1)
    inside = (means + float(loaded.problem.resolution) * null).clip(0, 1)
    low, high = np.sort(evidence.mean(Summary(inside, null, costs / edges)), axis=0)
    is_rival = high > max(0, low[leader] + _CLEAR_LEAD, low.max() - _CLEAR_LEAD / 100)
    rivals = np.flatnonzero(is_rival | (draws is not None)).tolist()
    if not set(rivals) - {leader}:
        return
    bits = evidence.mean(_summary(loaded, batch.restricted_to([leader, *rivals]), draws))
    best = rivals[bits[rivals].argmax()]
    if round(bits[best], 2) > 0 and bits[best] >= bits[leader] + _CLEAR_LEAD:
        warn(
            f"The clustering {show(batch.rows[best].name, 200)} has more evidence than the leader "
            f"by modularity: {bits[best]:.2f} bits for each edge, against {bits[leader]:.2f}. "
            "Modularity favours communities of the size that its resolution sets.",
            "To rank without a resolution, set {objective='evidence'}.",
        )


def _for_means(loaded: Loaded, rows: Sequence[Labels]) -> Batch:
    return Batch.of(loaded, [row for row, _ in streaming.measured(loaded, rows)], Work(2 * MEAN))


def _summary(loaded: Loaded, batch: Batch, draws: Any = None) -> Summary:
    def shares(graph: Loaded, rows: Sequence[Labels]) -> NDArray:
        return streaming.means([graph.at_resolution(0), graph.at_resolution(1)], rows)

    inside, modularity = np.mean([batch.map(g, shares, 2) for g in each_draw(loaded, draws)], 0).T
    costs = np.array([row.cost for row in batch.rows])
    edges = loaded.graph.expected_edges if draws is None else float(draws.sum()) / len(draws)
    return Summary(inside, inside - modularity, costs / edges)

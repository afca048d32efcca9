"""Saying so when evidence clearly prefers another clustering than modularity does."""

import numpy as np

from jaxmod.engine.batch.fitting import summary
from jaxmod.engine.worlds.interface import Scores
from jaxmod.errors import show, warn
from jaxmod.kernels.models import evidence

# With a lead of so many bits, evidence picked the better run on every network that was tried.
_CLEAR_LEAD = 0.1


def note_better_evidence(scores: Scores) -> None:
    """Warn if evidence clearly prefers another row to the one with the highest mean."""
    worlds = scores.worlds
    loaded = scores.loaded
    batch = scores.batch
    means = scores.moments()[:, 0]
    if len(means) < 2 or not loaded.score.is_modularity or "evidence" not in loaded.kind.questions:
        return
    leader = int(means.argmax())
    edges = loaded.graph.expected_edges
    if edges < 1:  # No labels are that cheap.
        return
    null, costs = np.array([(row.null_term, row.cost) for row in batch.rows]).T
    # The exact null term is within about 1/μ of this one, which rules out nearly all rows.
    null = (null + np.array([[-0.5], [1]]) / edges).clip(0, 1)
    inside = (means + float(loaded.problem.resolution) * null).clip(0, 1)
    low, high = np.sort(evidence.mean(evidence.Summary(inside, null, costs / edges)), axis=0)
    is_rival = high > max(0, low[leader] + _CLEAR_LEAD, low.max() - _CLEAR_LEAD / 100)
    rivals = np.flatnonzero(is_rival | (not worlds.follow_the_graph)).tolist()
    if not set(rivals) - {leader}:
        return
    close = batch.restricted_to([leader, *rivals])
    bits = evidence.mean(summary(close, worlds.parts(), worlds.expected_edges))
    best = rivals[bits[rivals].argmax()]
    if round(bits[best], 2) > 0 and bits[best] >= bits[leader] + _CLEAR_LEAD:
        warn(
            f"The clustering {show(batch.rows[best].name, 200)} has more evidence than the leader "
            f"by modularity: {bits[best]:.2f} bits for each edge, against {bits[leader]:.2f}. "
            "Modularity favours communities of the size that its resolution sets.",
            "To rank without a resolution, set {objective='evidence'}.",
        )

"""Saying so when a gap between two clusterings rests on few events."""

from collections.abc import Sequence

import numpy as np

from jaxmod.engine.batch.observed import World
from jaxmod.engine.loading.labels import Labels
from jaxmod.engine.loading.problems import Loaded
from jaxmod.engine.worlds.interface import Scores
from jaxmod.errors import warn

# With fewer events than this in dispute, a true tie looks like a clear win too often.
_FEW_EVENTS = 20
# A gap worth so many events is no accident, however few are in dispute.
_CLEAR_GAP = 10


def note_few_events(behind: Scores) -> None:
    """Warn if one of these gaps to a leader is close, and rests on few events."""
    if not behind.loaded.kind.are_events:
        return
    loaded = behind.loaded
    batch = behind.batch
    gaps = behind.moments()
    events = loaded.graph.expected_edges
    close = np.flatnonzero((np.abs(gaps[:, 0]) * events < _CLEAR_GAP) & (gaps[:, 1] > 0))

    def in_dispute(graph: Loaded, rows: Sequence[Labels], leader: Labels) -> list[list[float]]:
        world = World.of(graph)
        ahead, *others = (world.is_inside(np.asarray(row.values)) for row in (leader, *rows))
        return [[events * world.share_of(ahead != each)] for each in others]

    fewest = (
        batch.restricted_to(close.tolist()).map(loaded, in_dispute, 1)[close].min(initial=np.inf)
    )
    if round(fewest, 6) < _FEW_EVENTS:
        gap = "The difference" if len(gaps) == 2 else "A gap to the leader"
        warn(
            f"{gap} rests on only {fewest:.3g} event(s), between nodes that one clustering joins "
            "and the other parts. With so few, a true tie often looks like a clear win, so do not "
            "trust these chances. Count more events to decide."
        )

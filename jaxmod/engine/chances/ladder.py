"""The one ladder of routes to a sample of scores: by linear parts, by cells, or edge by edge."""

from collections.abc import Sequence
from typing import NamedTuple

from jaxmod.engine.chances.cells import by_cells
from jaxmod.engine.chances.gaps import Gaps
from jaxmod.engine.chances.sampling import Sample, Sampling, batch_modularities, modularities
from jaxmod.engine.loading.labels import Labels
from jaxmod.engine.loading.problems import Loaded
from jaxmod.engine.thresholds import thresholds

USUAL_WORLDS = 10_000
"""Asking for more worlds than this does not change the route."""
# A count or a weight costs as much to sample as so many binary edges.
_WEIGHTED_EDGE = 10
# Scoring so many clusterings in a world costs about as much as sampling it.
_ROWS_PER_WORLD = 32


class Request(NamedTuple):
    """The sample that a user has asked for."""

    num_samples: int
    seed: int
    progress: bool = False
    only_worlds: bool = False
    """Whether no faster route may be taken."""

    def sampling(self, part: int = 0, num_parts: int = 1) -> Sampling:
        """The worlds of one part. Each gets an equal share of them, rounded up."""
        share = -(-self.num_samples // num_parts)
        return Sampling(range(part * share, (part + 1) * share), self.seed, self.progress)

    def takes_every_edge(self, loaded: Loaded, rows: int) -> bool:
        """Whether to sample the seed's worlds without looking for a faster route."""
        edges = loaded.graph.num_edges * (1 if loaded.problem.is_binary else _WEIGHTED_EDGE)
        work = edges * min(self.num_samples, USUAL_WORLDS) * max(1, rows / _ROWS_PER_WORLD)
        return self.only_worlds or work <= thresholds().cheap_sampling


def sample(
    gaps: Gaps, which: list[int], request: Request, sampling: Sampling, *, is_whole_law: bool
) -> Sample:
    """The scores at these positions, by the first route that is accurate and saves time.

    For `is_whole_law`, all of a distribution must be right, and not only who wins.
    """
    loaded = gaps.loaded
    rows = [gaps.batch.rows[i] for i in which]
    found = None
    if not request.takes_every_edge(loaded, len(rows)):
        linear = gaps.linear_law(which, is_whole_law=is_whole_law)
        found = (linear and linear.sample(sampling)) or by_cells(loaded, rows, sampling)
    return found or _by_every_edge(loaded, rows, sampling, is_whole_law)


def _by_every_edge(
    loaded: Loaded, rows: Sequence[Labels], sampling: Sampling, is_whole_law: bool
) -> Sample:
    """A law has a kernel of its own for its one or two rows. A contest's takes any number."""
    if is_whole_law:
        return Sample([modularities(loaded, rows, sampling)], "sampled")
    return Sample(batch_modularities(loaded, rows, sampling), "sampled")

"""Scoring a batch: on a contracted graph where its clusterings agree, and else edge by edge."""

from __future__ import annotations

import collections
import dataclasses
import functools
import itertools
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from jaxmod.engine.batch import streaming
from jaxmod.engine.batch.agreement import agreeing
from jaxmod.engine.batch.contraction import Contraction
from jaxmod.engine.batch.work import Work
from jaxmod.engine.loading.labels import Labels
from jaxmod.engine.loading.problems import Loaded
from jaxmod.engine.thresholds import thresholds
from jaxmod.kernels.spread.streamed import EXACT
from jaxmod.progress import Advance

# Each contraction keeps a number per edge, so a batch has at most so many.
_MOST_CONTRACTIONS = 4
# Of a stream, about so many labels are held at a time.
_LABELS_HELD = 2**27
# But so many rows are held however long they are.
_FEWEST_HELD = 64


class _Part(NamedTuple):
    positions: list[int]
    contraction: Contraction | None = None


@dataclasses.dataclass(frozen=True)
class Batch:
    """Clusterings of one graph, in parts that share a contraction. Results have a row for each."""

    rows: Sequence[Labels]
    parts: Sequence[_Part]
    leader: int | None = None
    """If given, scores are the leader's less each other row's, and its own result is 0."""

    @staticmethod
    def of(loaded: Loaded, rows: Sequence[Labels], work: Work, leader: int | None = None) -> Batch:
        return Batch(rows, _divide(loaded, rows, range(len(rows)), work, leader), leader)

    @staticmethod
    def uncontracted(rows: Sequence[Labels], leader: int | None = None) -> Batch:
        return Batch(rows, [_Part([i for i in range(len(rows)) if i != leader])], leader)

    def for_gaps_to(self, loaded: Loaded, leader: int, work: Work) -> Batch:
        """The batch for the gaps to one row. Contractions that lack it are made again."""
        kept = []
        again = []
        for part in self.parts:
            if part.contraction is None or leader in part.positions:
                kept.append(part._replace(positions=[i for i in part.positions if i != leader]))
            else:
                again += part.positions
        return Batch(self.rows, kept + _divide(loaded, self.rows, again, work, leader), leader)

    def restricted_to(self, positions: Iterable[int]) -> Batch:
        """The others' results are then 0."""
        wanted = set(positions)
        parts = [p._replace(positions=[i for i in p.positions if i in wanted]) for p in self.parts]
        return dataclasses.replace(self, parts=parts)

    def shared_graph(self, loaded: Loaded, positions: list[int]) -> tuple[Loaded, list[Labels]]:
        """One graph for all these rows: a contraction that holds them, if there is one."""
        others = set(positions) - {self.leader}
        found = next((p.contraction for p in self.parts if others <= set(p.positions)), None)
        if found is None or not found.fits(loaded):
            return loaded, [self.rows[i] for i in positions]
        return found.of(loaded), [self.rows[i]._replace(values=found.rows[i]) for i in positions]

    def means(self, graphs: Sequence[Loaded], advance: Advance | None = None) -> NDArray:
        """Each row's mean on each of the graphs, as `streaming.means` gives it."""

        def score(graph: Loaded, rows: list[Labels]) -> NDArray:
            small = [graph.at_resolution(float(each.problem.resolution)) for each in graphs]
            return streaming.means(graphs if graph is graphs[0] else small, rows, advance)

        return self.map(graphs[0], score, len(graphs))

    def means_and_deviations(
        self, loaded: Loaded, advance: Advance | None = None, tolerance: float = EXACT
    ) -> NDArray:
        """Each row's mean and deviation, as `streaming.means_and_deviations` gives them."""
        score = streaming.means_and_deviations
        return self.map(loaded, functools.partial(score, advance=advance, tolerance=tolerance), 2)

    def map(self, loaded: Loaded, score: Callable[..., ArrayLike], width: int) -> NDArray:
        """`score(graph, rows)` of each part, which is also given any `leader=`: (B, width)."""
        result = np.zeros((len(self.rows), width))
        for positions, graph, rows, leader in self.views(loaded):
            result[positions] = score(graph, rows, **{"leader": leader} if leader else {})
        return result

    def views(self, loaded: Loaded) -> Iterator[tuple[list[int], Loaded, list[Labels], Any]]:
        """Each part's positions, with its graph, its rows and any leader as that graph has them."""
        lead = [] if self.leader is None else [self.leader]
        for positions, _ in filter(lambda part: part.positions, self.parts):
            graph, rows = self.shared_graph(loaded, positions + lead)
            yield positions, graph, rows[: len(positions)], rows[-1] if lead else None


def held_at_once(loaded: Loaded, rows: Iterable[Labels]) -> Iterator[list[Labels]]:
    """A stream of any length, a batch at a time. Even an empty one gives one batch."""
    fitting = max(_FEWEST_HELD, _LABELS_HELD // loaded.problem.num_nodes)
    count = min(fitting, thresholds().most_held_rows)
    rows = iter(rows)
    yield list(itertools.islice(rows, count))
    while held := list(itertools.islice(rows, count)):
        yield held


def _divide(
    loaded: Loaded, rows: Sequence[Labels], positions: Iterable[int], work: Work, leader: int | None
) -> list[_Part]:
    """Take out the rows that agree best, with any leader, for as long as that pays."""
    lead = [] if leader is None else [leader]
    parts = list[_Part]()
    left = [i for i in positions if i != leader]
    while left and len(parts) < _MOST_CONTRACTIONS:
        offered = lead + left
        picks = agreeing(loaded, [rows[i] for i in offered], work, with_first=bool(lead))
        chosen = [offered[i] for i in picks]
        if len(chosen) <= len(lead):
            break
        least_share = work.negligible_share(len(chosen))
        contraction = Contraction.find(loaded, {i: rows[i] for i in chosen}, least_share)
        if contraction is None:
            break
        parts.append(_Part(chosen[len(lead) :], contraction))
        left = sorted(set(left) - set(chosen))
    if not parts:
        return [_Part(left)]
    # Those left over are odd ones. Scored together, all would pay for the most communities.
    by_size = collections.defaultdict(list)
    for i in left:
        by_size[loaded.community_room([rows[i]])].append(i)
    return parts + [_Part(each) for each in by_size.values()]

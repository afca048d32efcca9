"""What a question may ask of a graph's worlds, whichever kind they are.

A world is one outcome of all the edges. The kinds are `Independent` edges, a `Mixture` of those,
and worlds that are `Given` as draws. `choice.py` picks one as a graph is loaded.
"""

from __future__ import annotations

import abc
import contextlib
import dataclasses
from collections.abc import Iterable, Iterator, Sequence
from typing import Self

from numpy.typing import NDArray

from jaxmod.engine.batch.batches import Batch, held_at_once
from jaxmod.engine.chances.best import Chances
from jaxmod.engine.chances.ladder import Request
from jaxmod.engine.chances.sampling import Sampling
from jaxmod.engine.loading.labels import Labels
from jaxmod.engine.loading.problems import Loaded
from jaxmod.kernels.mean.factored import Factored
from jaxmod.law import Distribution
from jaxmod.progress import Advance


@dataclasses.dataclass(frozen=True, eq=False)
class Worlds(abc.ABC):
    loaded: Loaded

    @property
    def count(self) -> int | None:
        """The number of worlds, or None if a seed gives them without end."""
        return None

    def parts(self) -> Iterator[Loaded]:
        """The graphs that the worlds come from in equal shares. Only a mixture has several."""
        yield self.loaded

    def parts_at(self, resolutions: Sequence[float]) -> Iterator[list[Loaded]]:
        """Each of the `parts` at each of these resolutions."""
        for part in self.parts():
            yield [part.at_resolution(each) for each in resolutions]

    @property
    def expected_edges(self) -> float:
        return self.loaded.graph.expected_edges

    @property
    def follow_the_graph(self) -> bool:
        """Whether each edge's mean in the worlds is the graph's own number."""
        return True

    def at_resolution(self, resolution: float) -> Self:
        return dataclasses.replace(self, loaded=self.loaded.at_resolution(resolution))

    @abc.abstractmethod
    def scores(
        self,
        rows: Sequence[Labels],
        cost: float,
        advance: Advance | None = None,
        *,
        leader: int | None = None,
    ) -> Scores:
        """The scores of these clusterings, or their gaps to a leader. Nothing is computed yet.

        `cost` is what will be asked of each, as `Work` counts it.
        """

    def each_scores(
        self, rows: Iterable[Labels], cost: float, advance: Advance
    ) -> Iterator[Scores]:
        """The `scores` of a stream of any length, a batch at a time."""
        return (self.scores(held, cost, advance) for held in held_at_once(self.loaded, rows))

    @abc.abstractmethod
    def steps(self, rows: int) -> int:
        """How far a progress bar advances while so many clusterings are scored."""

    @abc.abstractmethod
    def steps_for_gaps(self, rows: int) -> int:
        """How much further it advances for their gaps to a leader among them."""

    @abc.abstractmethod
    def mean(self, row: Labels, method: str) -> float:
        """The expected modularity of one clustering, by an exact method."""

    @abc.abstractmethod
    def means(self, rows: Sequence[Labels]) -> NDArray:
        """The expected score of each clustering, under any objective."""

    @abc.abstractmethod
    def contributions(self, row: Labels, method: str) -> NDArray:
        """Each community's term of the mean, followed by zeros."""

    @abc.abstractmethod
    def factored(self) -> Factored:
        """Expected modularity in the form that a search reads."""

    @abc.abstractmethod
    def factored_parts(self) -> Iterable[Factored]:
        """That form in parts that add up to it, which are exact for any number of worlds."""

    @abc.abstractmethod
    def in_blocks(self, sampling: Sampling) -> Iterator[NDArray]:
        """Each edge's weight in these worlds, some at a time: (worlds, m). The unit is any."""

    def keep_shared_work(self) -> None:  # noqa: B027
        """Do now what the means of all clusterings share, if they share anything."""

    def compiling(self, rows: Sequence[Labels]) -> contextlib.AbstractContextManager[None]:
        """A block during which another core may compile what the `moments` of these rows need."""
        return contextlib.nullcontext()


class Scores(abc.ABC):
    """The scores of B clusterings as random variables, or their gaps to a leader among them."""

    worlds: Worlds
    batch: Batch

    @property
    def loaded(self) -> Loaded:
        return self.worlds.loaded

    @property
    def rows(self) -> Sequence[Labels]:
        return self.batch.rows

    @abc.abstractmethod
    def means(self, resolutions: Sequence[float]) -> NDArray:
        """The means in each part of the worlds, at each resolution: (B, parts, resolutions)."""

    @abc.abstractmethod
    def moments(self) -> NDArray:
        """The mean and the deviation of each: (B, 2). They are computed once."""

    def fitted(self) -> Scores:
        """The scores with each clustering's own coefficients, if the objective has those."""
        return self

    @abc.abstractmethod
    def behind(self, leader: int) -> Scores:
        """The leader's score less each one's, in the same world."""

    @abc.abstractmethod
    def alone(self, position: int) -> Scores:
        """The score of one of the clusterings, with what is known of it."""

    @abc.abstractmethod
    def law(self, request: Request) -> Distribution:
        """The distribution of the one score, or of the one gap."""

    @abc.abstractmethod
    def chances(self, copies: NDArray, request: Request | None) -> Chances | None:
        """From the gaps, each one's chance of being best. None if that needs a `request`."""

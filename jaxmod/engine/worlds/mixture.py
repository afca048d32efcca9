"""Worlds that each come from one of several vectors of probabilities, chosen at random."""

import dataclasses
from collections.abc import Iterator, Sequence
from typing import Any

from jaxmod.engine.loading.probabilities import with_probabilities
from jaxmod.engine.loading.problems import Loaded
from jaxmod.engine.runtime.placement import without_explicit_axes
from jaxmod.engine.worlds.independent import Independent
from jaxmod.engine.worlds.interface import Worlds
from jaxmod.errors import messages_about


@dataclasses.dataclass(frozen=True, eq=False)
class Mixture(Independent):
    """Its edges are independent within each part. Only `scores` heeds the parts, since only
    rankings and batches take `probabilities=`.
    """

    probabilities: Any
    """A row for each part, on the host or on a device."""

    @property
    def num_parts(self) -> int:
        return len(self.probabilities)

    def parts(self) -> Iterator[Loaded]:
        for number, p in enumerate(without_explicit_axes(self.probabilities)):
            with messages_about(f"Row {number} of probabilities"):
                part = with_probabilities(self.loaded, p)
            yield part

    def parts_at(self, resolutions: Sequence[float]) -> Iterator[list[Loaded]]:
        """No part is kept, since together they might not fit."""
        return Worlds.parts_at(self, resolutions)

    @property
    def expected_edges(self) -> float:
        return float(self.probabilities.sum()) / self.num_parts

    @property
    def follow_the_graph(self) -> bool:
        return False

"""The scores other than modularity. Each compares the edges with the pairs inside communities.

In a world with M edges, I of them inside, and N pairs of nodes inside, a score is
slope · I + offset, or a ratio, slope · I / (base + M). 0/0 is 0.
"""

import dataclasses
from collections.abc import Callable
from typing import Any, NamedTuple


class Terms(NamedTuple):
    slope: Any
    offset: Any = 0.0
    base: Any = 0.0


@dataclasses.dataclass(frozen=True)
class Objective:
    terms: Callable[[Any, Any], Terms]
    """From N and γ."""
    is_ratio: bool = False
    density: Callable[[float], float] | None = None
    """The γ at which CPM is maximised by a clustering with the highest score, given that score.
    None if the objective is CPM, and has a resolution of its own."""

    def in_world(self, inside: Any, size: Any, pairs: Any, resolution: Any) -> Any:
        """From whole numbers, in JAX or in NumPy."""
        slope, offset, base = self.terms(pairs, resolution)
        if not self.is_ratio:
            return slope * inside + offset
        return slope * inside / (base + size + (base + size == 0))


OBJECTIVES = {
    "f1": Objective(lambda pairs, _: Terms(2.0, base=pairs), True, lambda best: best / 2),
    "precision": Objective(
        lambda pairs, _: Terms(1 / (pairs + (pairs == 0))), False, lambda best: best
    ),
    "recall": Objective(lambda pairs, _: Terms(1.0), True, lambda best: 0.0),
    "cpm": Objective(lambda pairs, resolution: Terms(1.0, -resolution * pairs)),
}

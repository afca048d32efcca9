"""What modularity is. The null model is all that differs between kinds of graph.

In a world with M edges, I of them inside communities, let T_ac count the ends that edges have in
community c in role a. An edge's first end has the first role, and its second end the last. Then

    Q = I/M − γ Σ_c Σ_ab C_ab T_ac T_bc / M² = I/M − γ Σ_ef K_ef X_e X_f / M²,

where X_e is the weight of edge e, or 1 if it exists. Everything here takes JAX or NumPy arrays.
"""

import dataclasses
import functools
import operator
from collections.abc import Callable, Iterable
from typing import Any


@dataclasses.dataclass(frozen=True)
class NullModel:
    """A quadratic form in the ends that a community holds. Arrays have the roles on axis 0."""

    coupling: tuple[tuple[float, ...], ...]
    """C: symmetric, not negative, and 1 × 1 if an edge's ends are alike, or else 2 × 2."""

    @property
    def roles(self) -> int:
        return len(self.coupling)

    @property
    def between(self) -> float:
        """K_ee of an edge that joins two communities."""
        return self.coupling[0][0] + self.coupling[-1][-1]

    @property
    def within(self) -> float:
        """K_ee of an edge inside a community."""
        return self.between + 2 * self.coupling[0][-1]

    @property
    def largest(self) -> float:
        """A bound on Σ K_ef X_e X_f / M² in any world."""
        top = max(self.coupling[0][0], self.coupling[-1][-1])
        return 4 * top + (2 * self.coupling[0][1] if self.roles == 2 else 0)

    def pull(self, totals: Any) -> list[Any]:
        """C·T, by role: half of what one more end adds to the form."""
        return [_total(c * totals[b] for b, c in enumerate(row) if c) for row in self.coupling]

    def form(self, totals: Any, others: Any = None) -> Any:
        """Σ_ab C_ab T_a T_b, or with `others` in place of the second T."""
        others = totals if others is None else others
        return _total(c * totals[a] * others[b] for a, b, c in self._entries)

    def own(self, inside: Any, boundary: Any) -> Any:
        """Each edge paired with itself, from a community's inside edges and its boundary ends."""
        ends = (c * boundary[a] for a, b, c in self._entries if a == b)
        return _total([self.within * inside, *ends])

    def overlap(self, table: Any, times: Callable[[Any, Any], Any] = operator.mul) -> Any:
        """Σ C_ab C_cd W_ac W_bd for W (roles, roles, ...): a term of Σ_ef K_ef² v_e v_f."""
        entries = self._entries
        return _total(
            x * y * times(table[a][c], table[b][d]) for a, b, x in entries for c, d, y in entries
        )

    def by_role(self, first: Any, second: Any) -> list[Any]:
        """T from the counts of first and of second ends."""
        return [first + second] if self.roles == 1 else [first, second]

    def in_order(self, first: Any, second: Any) -> tuple[Any, Any]:
        """Numbers for an edge's ends, the lower one first if the ends are alike."""
        if self.roles == 2:
            return first, second
        return first.clip(max=second), first.clip(min=second)

    @property
    def _entries(self) -> list[tuple[int, int, float]]:
        return [(a, b, c) for a, row in enumerate(self.coupling) for b, c in enumerate(row) if c]


UNDIRECTED = NullModel(((1 / 4,),))
"""Newman's: Σ_c D_c² / 4, with D_c the degree sum."""
DIRECTED = NullModel(((0, 1 / 2), (1 / 2, 0)))
"""Leicht and Newman's: Σ_c out_c · in_c. It is Barber's if all edges leave one side."""


def null_model(directed: bool) -> NullModel:
    return DIRECTED if directed else UNDIRECTED


def modularity(inside: Any, form: Any, size: Any, resolution: Any) -> Any:
    """Q from I, the null model's form and M, or one community's term; 0 without edges."""
    # One division of exact numbers, so worlds with equal modularity get equal floats.
    return (inside * size - resolution * form) / (size + (size == 0)) ** 2


def _total(terms: Iterable[Any]) -> Any:
    return functools.reduce(operator.add, terms)

"""The scores. Other code asks these records, and never compares their names.

Take a world with M edges, I of them inside communities, and N pairs of nodes inside. A score is of
one of two families, and in both 0/0 is 0:

- By the null model, it is α q − γ β k + c, with q = I/M and the null model's term k.
- By pairs, it is slope · I + offset, or a ratio, slope · I / (base + M).
"""

import dataclasses
import functools
import math
from collections.abc import Callable
from typing import Any, NamedTuple

from jaxmod.kernels.models import evidence
from jaxmod.kernels.models.null_models import modularity


class Coefficients(NamedTuple):
    """α, β and c of one clustering, or arrays of them. The defaults are modularity's."""

    inside: Any = 1
    null: Any = 1
    offset: Any = 0

    @property
    def resolution(self) -> float:
        """β/α, at which modularity ranks nearby clusterings as these do. NaN if α is 0."""
        return self.null / self.inside if self.inside else math.nan


class Terms(NamedTuple):
    slope: Any = 1.0
    offset: Any = 0.0
    base: Any = 0.0


class Totals(NamedTuple):
    """The totals of a world, or arrays of them, in JAX or in NumPy.

    A family reads one of the last two.
    """

    inside: Any
    size: Any
    pairs: Any = 0
    form: Any = 0
    """M² k"""


@dataclasses.dataclass(frozen=True)
class Score:
    name: str
    has_resolution: bool = False
    default_resolution: float | None = 1.0
    """None if one must be given."""
    needs: str | None = None
    """The question that a kind of edge must answer to have this score."""
    coefficients: Callable[..., tuple[Any, Any, Any]] | None = None
    """What gives the coefficients that a clustering fits for itself, if they are not modularity's
    for all. It takes an `evidence.Summary`, and the library of its arrays if that is not NumPy.
    """
    pays_for_labels: bool = False
    """Whether its offset takes off their cost, in bits. One community then scores 0."""
    by_pairs: bool = False
    """If so, the rest describes it, and it sees no self-loops and no parallel edges."""
    terms: Callable[[Any, Any], Terms] = dataclasses.field(default=lambda *_: Terms())
    """What gives the terms from N and γ."""
    is_ratio: bool = True
    density: Callable[[float], float] | None = None
    """The γ at which CPM is maximised by a clustering with the highest score, given that score.
    None if the score is CPM at its own resolution."""

    @property
    def is_modularity(self) -> bool:
        return not self.by_pairs and self.coefficients is None

    def in_world(self, world: Totals, resolution: Any, own: Coefficients | None = None) -> Any:
        inside, size, pairs, form = world
        if not self.by_pairs:
            own = own or Coefficients()
            return modularity(own.inside * inside, own.null * form, size, resolution) + own.offset
        slope, offset, base = self.terms(pairs, resolution)
        if not self.is_ratio:
            return slope * inside + offset
        return slope * inside / (base + size + (base + size == 0))


MODULARITY = Score("modularity", has_resolution=True)
EVIDENCE = Score(
    "evidence", needs="evidence", coefficients=evidence.coefficients, pays_for_labels=True
)
_by_pairs = functools.partial(Score, needs="pairs", by_pairs=True)
F1 = _by_pairs("f1", terms=lambda n, _: Terms(2.0, base=n), density=lambda f1: f1 / 2)
PRECISION = _by_pairs(
    "precision",
    terms=lambda n, _: Terms(1 / (n + (n == 0))),
    is_ratio=False,
    density=lambda best: best,
)
RECALL = _by_pairs("recall", density=lambda _: 0.0)
CPM = _by_pairs(
    "cpm",
    has_resolution=True,
    default_resolution=None,
    terms=lambda n, resolution: Terms(offset=-resolution * n),
    is_ratio=False,
)
SCORES = {score.name: score for score in (MODULARITY, EVIDENCE, F1, PRECISION, RECALL, CPM)}

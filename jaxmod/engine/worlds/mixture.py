"""Worlds that each come from one of several vectors of probabilities, chosen at random."""

import dataclasses
from collections.abc import Iterator, Sequence
from typing import Any

import jax.numpy as jnp
import numpy as np

from jaxmod.engine.loading.objectives import with_score
from jaxmod.engine.loading.problems import Loaded
from jaxmod.engine.runtime.placement import is_on_device, without_explicit_axes
from jaxmod.engine.worlds.independent import Independent
from jaxmod.engine.worlds.interface import Worlds
from jaxmod.errors import InputError, messages_about
from jaxmod.graph.buffers import padded
from jaxmod.graph.values import SINGLE_ROUND_OFF, check_probabilities
from jaxmod.kernels.rules import rule_for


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
                part = _with_probabilities(self.loaded, p)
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


def _with_probabilities(loaded: Loaded, p: Any) -> Loaded:
    """The graph with other probabilities in its problem. The edges stay where they are."""
    placement = loaded.placement
    rows = len(loaded.problem.p)
    if is_on_device(p) and p.dtype.kind == "f" and ((p >= 0) & (p <= 1)).all():
        p = jnp.pad(placement.whole(p).astype(placement.dtype), (0, rows - len(p)))
    else:
        if np.asarray(p).dtype.kind in "fiu" and np.max(p, initial=0) > 1 + SINGLE_ROUND_OFF:
            raise InputError(
                f"The probability of edge {int(np.nanargmax(p))} is {np.nanmax(p)}. Give draws of "
                "weights to rank_clusterings as weights=."
            )
        p = padded(check_probabilities(p, len(p)), rows, placement.dtype)
    problem = (loaded.original or loaded).problem.replace(
        p=placement.whole(p), rule=loaded.fitting(rule_for(float(p.sum())))
    )
    part = Loaded(loaded.graph, placement, problem, shares_programs=loaded.shares_programs)
    return with_score(part, loaded.score)

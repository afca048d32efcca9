"""How far an expected score can move if the probabilities are themselves wrong."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Callable
from typing import Literal, cast

import numpy as np
from numpy.typing import NDArray

from jaxmod.clustering import Communities
from jaxmod.engine.bounds.prover import Prover, least_mean
from jaxmod.engine.chances.sampling import seed_key
from jaxmod.engine.loading.labels import checked_labels
from jaxmod.engine.loading.objectives import load_for
from jaxmod.engine.runtime.placement import Device
from jaxmod.engine.runtime.settings import question
from jaxmod.errors import InputError, check_integer, check_number
from jaxmod.graph import GraphLike, as_graph, kind_of
from jaxmod.kernels.choices import Name
from jaxmod.kernels.robustness import extremes
from jaxmod.kernels.robustness.bounds import Region
from jaxmod.kernels.rules import rule_for

# Edges interact strongly only when they are few, and only then are there many local optima.
_FEW_EDGES = 256
_MANY_STARTS = 32
_FEW_STARTS = 2
_ROUND_OFF = 1e-12
# The margin is sought from this ε on, and to this ratio.
_LEAST_EPSILON = 1e-6
_MARGIN_RATIO = 1.01


@dataclasses.dataclass(frozen=True, eq=False)
class Robustness:
    """How far an expected score can move if the probabilities are wrong.

    `modularity_robustness` returns it. The true lowest value lies between `lower_bound` and
    `lowest`, and the true highest between `highest` and `upper_bound`. With two clusterings, the
    values are of their difference.

    Attributes:
        nominal: The value at the graph's own probabilities.
        lowest: The lowest value that a search attained.
        highest: The highest value that it attained.
        lowest_probabilities: The probabilities that give `lowest`, in the order of the graph's
            edges.
        highest_probabilities: Those that give `highest`.
        epsilon: The error that was allowed in each probability, if that was limited.
        budget: The error that was allowed in all of them together, if that was limited.
        can_flip: Whether the search found each of two clusterings ahead somewhere. It is None for
            one.
        lower_bound: It is proven that no allowed probabilities give less.
        upper_bound: It is proven that none give more.
        proven_epsilon: If a margin was sought, the largest ε found at which the ranking is proven,
            or 0.
        flip_epsilon: If a margin was sought, the smallest ε at which a flip was found, or None.
        objective: The score that was studied.
    """

    nominal: float
    lowest: float
    highest: float
    lowest_probabilities: NDArray[np.float64] = dataclasses.field(repr=False)
    highest_probabilities: NDArray[np.float64] = dataclasses.field(repr=False)
    epsilon: float | None
    budget: float | None
    can_flip: bool | None
    lower_bound: float = -math.inf
    upper_bound: float = math.inf
    proven_epsilon: float | None = None
    flip_epsilon: float | None = None
    objective: Name = "modularity"

    @property
    def proven_stable(self) -> bool | None:
        """With `versus`: whether the bounds keep one clustering ahead. Otherwise None."""
        return None if self.can_flip is None else _excludes_zero(self.lower_bound, self.upper_bound)

    @property
    def verdict(self) -> Literal["flips", "proven stable", "undecided"] | None:
        """With `versus`: what became of the ranking, in a word. Otherwise None."""
        if self.can_flip is None:
            return None
        return "flips" if self.can_flip else "proven stable" if self.proven_stable else "undecided"


@question
def modularity_robustness(
    graph: GraphLike,
    communities: Communities,
    *,
    epsilon: float | None = None,
    budget: float | None = None,
    versus: Communities | None = None,
    objective: Name = "modularity",
    resolution: float | None = None,
    starts: int | None = None,
    steps: int = 100,
    seed: int = 0,
    device: Device = None,
) -> Robustness:
    """The lowest and the highest expected score that errors in the probabilities allow.

    A search by projected gradients attains a lowest and a highest value, and a proof gives bounds
    that no probabilities can pass. The two agree if the graph has at most 20 edges and no budget
    binds. Only the graph's own edges vary, and they stay within [0, 1].

    Each edge is moved separately here, as by an adversary. If you suspect that all probabilities
    are miscalibrated alike, or that one source is unreliable, use `parameter_study`.

    Given `versus` but neither `epsilon` nor `budget`, it finds the margin of the ranking to within
    1%, as `proven_epsilon` and `flip_epsilon`. The rest of the result is then that of the flip, or
    of ε = 1 if there is no flip.

    Args:
        epsilon: Each probability may be off by this much.
        budget: The absolute errors may add up to this much. Give this, `epsilon` or both.
        versus: A second clustering. The result is then about the first score less the second, and
            says whether their ranking can flip.
        starts: The number of searches in each direction. The default is 32 for up to 256 edges, and
            otherwise 2.
        steps: The most gradient steps in one search.

    Examples:
        >>> import jaxmod
        >>> graph = jaxmod.ProbabilisticGraph.from_edges([0, 2], [1, 3], 0.5)
        >>> result = jaxmod.modularity_robustness(graph, [0, 0, 1, 1], epsilon=0.1)
        >>> round(result.lower_bound, 6), round(result.highest, 6)
        (0.08, 0.18)
    """
    graph = as_graph(graph)
    kind_of(graph).require("robustness")
    loaded = load_for(graph, objective, resolution, dtype=np.float64, device=device)
    if loaded.score.coefficients is not None:
        raise InputError(
            f"The objective {objective} fits its rates anew to each set of probabilities, and no "
            "bounds are known for that. Use modularity at the resolution that a ranking shows."
        )
    if epsilon is None and budget is None and versus is None:
        raise InputError(
            "Say how wrong the probabilities may be: give epsilon for each, budget for all "
            "together, or both."
        )
    epsilon = None if epsilon is None else check_number("epsilon", epsilon, 0, 1)
    budget = None if budget is None else check_number("budget", budget)
    if starts is None:
        starts = _MANY_STARTS if graph.num_edges <= _FEW_EDGES else _FEW_STARTS
    effort = extremes.Effort(
        seed_key(seed, loaded.placement),
        check_integer("starts", starts, 1, 10**6),
        check_integer("steps", steps, 1, 10**6),
    )
    rows = [checked_labels(graph, c) for c in (communities, versus) if c is not None]
    study = _Study(loaded, rows, budget, effort)
    if epsilon is not None or budget is not None:
        return study.result(epsilon)
    proven = _threshold(lambda each: not study.is_proven_stable(each), 0)[0]
    flip = None
    if proven < 1:
        flip = _threshold(study.can_flip, proven)[1]
    return dataclasses.replace(study.result(flip or 1.0), proven_epsilon=proven, flip_epsilon=flip)


@dataclasses.dataclass(frozen=True)
class _Study(Prover):
    """A study of one clustering, or of the first less a second, at any ε."""

    budget: float | None
    effort: extremes.Effort

    def result(self, epsilon: float | None) -> Robustness:
        lower, upper, witnesses = self.prove(self._region(epsilon))
        if witnesses:
            (lowest, highest), (at_lowest, at_highest) = (lower, upper), witnesses
        else:
            lowest, at_lowest = self._attain(epsilon, 1.0)
            highest, at_highest = self._attain(epsilon, -1.0)
        # Several kernels had a part, so keep their round-off from disordering the five values.
        noise = self._noise
        can_flip = lowest < -noise and highest > noise
        return Robustness(
            nominal=min(max(self.nominal, lowest), highest),
            lowest=lowest,
            highest=highest,
            lowest_probabilities=at_lowest,
            highest_probabilities=at_highest,
            epsilon=epsilon,
            budget=self.budget,
            can_flip=can_flip if len(self.rows) == 2 else None,
            lower_bound=lowest if 0 < lower - lowest < noise else lower,
            upper_bound=highest if 0 < highest - upper < noise else upper,
            objective=cast(Name, self.loaded.score.name),
        )

    def is_proven_stable(self, epsilon: float) -> bool:
        """Whether the ranking is proven. Only the bound on the side of 0 can decide that."""
        towards_zero = -1.0 if self.nominal > 0 else 1.0
        return _excludes_zero(*self.prove(self._region(epsilon), sides=[towards_zero])[:2])

    def can_flip(self, epsilon: float) -> bool:
        """Whether the ranking can flip.

        There is no search on a side that the given probabilities reach.
        """
        if self.enumerates:  # That finds both sides.
            return bool(self.result(epsilon).can_flip)
        unreached = [sign for sign in (1.0, -1.0) if sign * self.nominal >= -self._noise]
        return all(sign * self._attain(epsilon, sign)[0] < -self._noise for sign in unreached)

    @property
    def _noise(self) -> float:
        return _ROUND_OFF * self.loaded.magnitude / float(1 + self.loaded.problem.resolution)

    def _region(self, epsilon: float | None) -> Region:
        reach = min(limit for limit in (epsilon, self.budget, 1.0) if limit is not None)
        return Region(self.loaded.graph.num_edges, reach, self.budget)

    def _attain(self, epsilon: float | None, sign: float) -> tuple[float, NDArray]:
        loaded = self.loaded
        region = self._region(epsilon)
        problem, labels = loaded.with_labels(*self.rows)
        least = least_mean(loaded.graph.probabilities, region)
        parallel = False
        if loaded.score.by_pairs and loaded.original:
            # Self-loops and parallel edges do not all count towards its M.
            least -= loaded.graph.expected_edges - float(problem.p.sum())
            least = least * problem.score.is_ratio
            parallel = loaded.storage.has_parallel_edges
            problem = problem.replace(p=loaded.original.problem.p)
        p, value = extremes.search(
            problem.replace(rule=loaded.fitting(rule_for(least))),
            labels,
            region,
            self.effort,
            sign,
            parallel=parallel,
        )
        return float(value), np.array(loaded.per_edge(p))


def _excludes_zero(lower: float, upper: float) -> bool:
    return lower > _ROUND_OFF or upper < -_ROUND_OFF


def _threshold(happens: Callable[[float], bool], safe: float) -> tuple[float, float | None]:
    """From `safe` on, the last ε at which something does not happen, and the first it does."""
    # Doubling keeps to small errors, where the search and the bounds are quickest.
    tried = min(1.0, max(2 * safe, _LEAST_EPSILON))
    while not happens(tried):
        if tried == 1:
            return 1.0, None
        safe, tried = tried, min(1.0, 2 * tried)
    while safe and tried > _MARGIN_RATIO * safe:
        middle = math.sqrt(safe * tried)
        safe, tried = (safe, middle) if happens(middle) else (middle, tried)
    return safe, tried

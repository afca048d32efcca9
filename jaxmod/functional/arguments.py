"""From the arguments that the functions share to a `Problem`."""

from __future__ import annotations

import jax
from jax.typing import ArrayLike

from jaxmod.docstrings import F, documented
from jaxmod.functional import checks
from jaxmod.kernels.layout import choose_layout
from jaxmod.kernels.models.laws import LAWS
from jaxmod.kernels.models.null_models import null_model
from jaxmod.kernels.problem import Problem
from jaxmod.kernels.promotion import standard_promotion
from jaxmod.kernels.rules import LONG_RULE, rule_for


def public(function: F) -> F:
    return standard_promotion()(documented(function))


def as_problem(
    p: ArrayLike,
    edges: ArrayLike,
    shape: tuple[int, ...],
    resolution: ArrayLike,
    directed: bool,
    min_expected_edges: float | None = None,
) -> Problem:
    """The `shape` is that of a membership: the numbers of nodes and of communities."""
    p, edges = checks.as_graph(p, edges, shape[0])
    return Problem(
        p=p,
        edges=edges,
        resolution=checks.as_resolution(resolution, p),
        rule=rule_for(float(min_expected_edges or 0)),
        num_nodes=shape[0],
        num_communities=shape[1],
        null=null_model(checks.as_flag("directed", directed)),
        layout=choose_layout(jax.default_backend()),
    )


def with_law(
    problem: Problem, counts: bool, weight_std: ArrayLike | None, min_expected_edges: float | None
) -> Problem:
    """The problem, with its numbers taken as counts or as mean weights if the caller says so."""
    counts = checks.as_flag("counts", counts)
    if weight_std is None:
        return problem.replace(law=LAWS["poisson"]) if counts else problem
    if counts or min_expected_edges is not None:
        other = "counts" if counts else "min_expected_edges"
        raise ValueError(f"{other} does not apply to uncertain weights; give it or weight_std.")
    p = checks.as_weights(problem.p, weight_std)
    return problem.replace(p=p, law=LAWS["gamma"], rule=LONG_RULE)

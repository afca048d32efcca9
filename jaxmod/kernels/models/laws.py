"""The laws of an edge, by the names that the kinds of edge give them."""

from typing import cast

from jaxmod.kernels.models import bernoulli, gamma, no_law, poisson
from jaxmod.kernels.models.edge_law import Law

LAWS: dict[str | None, Law] = {
    "bernoulli": bernoulli,
    "poisson": poisson,
    "gamma": gamma,
    None: cast(Law, no_law),
}

"""Pictures of results. Each function draws on `ax`, or on a new figure, and returns the Axes.

Needs the `plot` extra. Names are drawn as they are, never as Matplotlib's mathtext.
"""

from jaxmod.plot.laws import difference, distribution
from jaxmod.plot.networks import network
from jaxmod.plot.ranges import robustness
from jaxmod.plot.rankings import ranking, resolution_ranges
from jaxmod.plot.studies import parameter_study
from jaxmod.plot.trees import tree

__all__ = [
    "difference",
    "distribution",
    "network",
    "parameter_study",
    "ranking",
    "resolution_ranges",
    "robustness",
    "tree",
]

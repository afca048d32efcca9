"""Validated graphs. This is the only place where the names of nodes become indices."""

from jaxmod.graph.probabilistic import GraphLike, ProbabilisticGraph, as_graph, kind_of, storage
from jaxmod.graph.probabilistic import _unpickle as _unpickle  # Stored pickles look for it here.

__all__ = ["GraphLike", "ProbabilisticGraph", "as_graph", "kind_of", "storage"]

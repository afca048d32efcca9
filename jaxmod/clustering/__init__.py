"""A partition of a graph's nodes, and the forms in which people hold one."""

from jaxmod.clustering.forms import Communities, as_clustering, each_clustering
from jaxmod.clustering.partition import Clustering, Unassigned

__all__ = ["Clustering", "Communities", "Unassigned", "as_clustering", "each_clustering"]

"""Exact expected modularity of probabilistic networks, in JAX."""

from jaxmod import functional
from jaxmod.baselines import entropy_ratio, thresholded_modularity, weighted_modularity
from jaxmod.clustering import Clustering, as_clustering
from jaxmod.comparison import Comparison, compare
from jaxmod.distribution import Distribution, community_distributions, modularity_distribution
from jaxmod.errors import InputError, InputWarning, MissingExtraError
from jaxmod.graph import ProbabilisticGraph
from jaxmod.prepared import PreparedGraph, prepare
from jaxmod.sampling import ModularitySample, sample_modularity, sample_worlds
from jaxmod.scoring import community_contributions, expected_modularity, expected_modularity_batch
from jaxmod.sensitivity import (
    modularity_gradient,
    modularity_value_and_gradient,
    sensitivity_report,
)
from jaxmod.uncertainty import modularity_std, modularity_std_batch

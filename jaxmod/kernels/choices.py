"""What the kernels can be asked for. Readers and `--help` need this, and must not wait for JAX."""

from typing import Literal

Name = Literal["modularity", "evidence", "f1", "precision", "recall", "cpm"]
"""The name of an objective."""
Method = Literal["auto", "quadrature", "fpwp", "pwp", "brute-force"]
Signed = Literal["asymmetric", "symmetric", "positive"]

# Degree sums reach 2m and table indices 4k, and both are held in int32.
MAX_EDGES = 2**30 - 1
MAX_NODES = 2**28

"""Exact expected modularity of uncertain networks, in JAX.

Start with `read_graph`, `expected_modularity`, `modularity_std` and `rank_clusterings`.
`jaxmod.functional` is the pure JAX layer, and `jaxmod.plot` draws results. In signatures:

- `GraphLike` is a `ProbabilisticGraph`, a NetworkX or igraph graph with the edge attribute `p`, a
  table of edges, an AnnData, or a symmetric matrix;
- `Communities` is node sets, a mapping or table from node to label, or one label per node;
- `Name` is an objective: "modularity", "f1", "precision", "recall" or "cpm";
- `Method` is "auto", "quadrature", "fpwp", "pwp" or "brute-force";
- `Device` is a `jax.Device`, or a name such as "cpu" or "gpu:1".
"""

import lazy_loader

__version__ = "0.5.0"
# The public names are in `__init__.pyi`. Each is imported on first use, so that nobody waits for
# JAX, pandas or Matplotlib before needing them.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)

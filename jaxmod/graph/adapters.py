"""Other libraries' graphs and tables as columns of edges. None of those libraries is imported."""

from typing import Any

import numpy as np

from jaxmod.errors import InputError, option, show, show_some
from jaxmod.graph.bipartite import split_by_attribute
from jaxmod.graph.columns import find_edge_columns, find_probability
from jaxmod.graph.edges import EdgeList, distinct_nodes, index_ends, named_edges


def is_instance(value: object, module: str, name: str) -> bool:
    """`isinstance` for a class of a library that may not be installed."""
    return any(
        cls.__name__ == name and cls.__module__.partition(".")[0] == module
        for cls in type(value).__mro__
    )


def from_networkx(
    graph: Any, probability: str | None, directed: bool | None, bipartite: bool
) -> EdgeList:
    if not is_instance(graph, "networkx", "Graph"):
        raise InputError(f"Expected a NetworkX graph, not {type(graph).__name__}.")
    nodes = tuple(graph)
    index = {node: i for i, node in enumerate(nodes)}
    rows = list(graph.edges(data=True))
    ends = np.array([(index[u], index[v]) for u, v, _ in rows], np.int32).reshape(-1, 2)
    names = list({name: None for *_, data in rows for name in data})
    name = _attribute(names, probability) if rows else None
    edges = named_edges(ends[:, 0], ends[:, 1], [data.get(name) for *_, data in rows], nodes)
    if bipartite:
        sides = [side for _, side in graph.nodes(data="bipartite")]
        return split_by_attribute(edges, sides, "bipartite")
    return edges._replace(directed=is_directed(graph, directed))


def from_igraph(
    graph: Any, probability: str | None, directed: bool | None, bipartite: bool
) -> EdgeList:
    if not is_instance(graph, "igraph", "Graph"):
        raise InputError(f"Expected an igraph Graph, not {type(graph).__name__}.")
    ends = np.array(graph.get_edgelist(), np.int32).reshape(-1, 2)
    values = graph.es[_attribute(graph.es.attributes(), probability)] if len(ends) else []
    known, count = graph.vs.attributes(), graph.vcount()
    nodes = distinct_nodes(graph.vs["name"]) if "name" in known else range(count)
    edges = named_edges(ends[:, 0], ends[:, 1], values, nodes)
    if bipartite:
        sides = graph.vs["type"] if "type" in known else [None] * count
        return split_by_attribute(edges, sides, "type")
    return edges._replace(directed=is_directed(graph, directed))


def from_pandas(frame: Any, source: Any, target: Any, probability: Any) -> EdgeList:
    if not is_instance(frame, "pandas", "DataFrame"):
        raise InputError(f"Expected a pandas DataFrame, not {type(frame).__name__}.")
    header = list(frame.columns)
    columns = find_edge_columns(header, source, target, probability)
    if columns.probability is None:
        raise InputError(
            f"None of the columns {show_some(header, len(header), 20)} has a usual name for a "
            "probability; name one with probability=."
        )

    def place(i: int) -> str:
        return f"row {show(frame.index[i])}"

    ends = frame.iloc[:, columns.source], frame.iloc[:, columns.target]
    first, second, nodes = index_ends(*ends, None, place)
    return EdgeList(first, second, frame.iloc[:, columns.probability].to_numpy(), nodes, place)


def _attribute(names: list[str], wanted: str | None) -> str:
    if wanted in names:
        return wanted
    # A weight is seldom a probability, so it is used only when asked for by name.
    candidates = [name for name in names if str(name).lower() not in ("weight", "w", "value")]
    found = None if wanted else "p" if "p" in names else find_probability(candidates)
    if found is not None:
        return found if isinstance(found, str) else candidates[found]
    raise InputError(
        f"The edges have no probability attribute {show(wanted or 'p')}"
        + (f", only {show_some(names, len(names))}" if names else "")
        + ". Name the right one with probability= in ProbabilisticGraph.from_networkx or "
        "from_igraph; jaxmod.datasets.weights_to_probabilities converts weights."
    )


def is_directed(graph: Any, wanted: bool | None) -> bool:
    """Whether to score a NetworkX or igraph graph as directed: as it says, unless told not to."""
    if wanted and not graph.is_directed():
        raise InputError(
            f"The graph is undirected, so its edges have no directions to score; leave out "
            f"{option('directed', True)}."
        )
    return graph.is_directed() if wanted is None else bool(wanted)

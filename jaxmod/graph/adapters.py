"""Other libraries' graphs as columns of edges. None of those libraries is imported."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from jaxmod.errors import InputError, is_instance, show, show_some
from jaxmod.graph.edge_kinds import EdgeKind
from jaxmod.graph.edges import EdgeList, distinct_nodes, named_edges
from jaxmod.graph.number_names import PROBABILITY_NAMES, WEIGHT_NAMES
from jaxmod.graph.sides import split_by_attribute
from jaxmod.graph.values import note_deviations
from jaxmod.tables.names import bare_name


class Attributes(NamedTuple):
    """What the user has said of the edges' attributes."""

    probability: str | None
    kind: EdgeKind
    weight_std: Any


def is_anndata(value: object) -> bool:
    return hasattr(type(value), "obsp") and hasattr(type(value), "obs_names")


def anndata_matrix(data: Any, key: str | None) -> Any:
    """The matrix in `obsp` under that key, by default Scanpy's graph of neighbours."""
    keys = list(data.obsp)
    if (key or "connectivities") not in keys:
        raise InputError(
            f"The AnnData has no obsp[{key or 'connectivities'!r}]. Name one of its matrices "
            f"({show_some(keys, len(keys), 20)}) with jaxmod.read_graph(adata, probability=...)."
        )
    return data.obsp[key or "connectivities"]


def from_networkx(
    graph: Any, wanted: Attributes, directed: bool | None, bipartite: bool
) -> EdgeList:
    if not is_instance(graph, "networkx", "Graph"):
        raise InputError(f"Expected a NetworkX graph, not {type(graph).__name__}.")
    nodes = tuple(graph)
    index = {node: i for i, node in enumerate(nodes)}
    rows = list(graph.edges(data=True))
    ends = np.array([(index[u], index[v]) for u, v, _ in rows], np.int32).reshape(-1, 2)
    names = list({name: None for *_, data in rows for name in data})
    edges = named_edges(ends[:, 0], ends[:, 1], [], nodes)
    edges = _with_values(edges, wanted, names, lambda name: [data.get(name) for *_, data in rows])
    if bipartite:
        sides = [side for _, side in graph.nodes(data="bipartite")]
        return split_by_attribute(edges, sides, "bipartite")
    return edges._replace(directed=is_directed(graph, directed))


def from_igraph(graph: Any, wanted: Attributes, directed: bool | None, bipartite: bool) -> EdgeList:
    if not is_instance(graph, "igraph", "Graph"):
        raise InputError(f"Expected an igraph Graph, not {type(graph).__name__}.")
    ends = np.array(graph.get_edgelist(), np.int32).reshape(-1, 2)
    known = graph.vs.attributes()
    count = graph.vcount()
    nodes = range(count) if (names := igraph_names(graph)) is None else distinct_nodes(names)
    edges = named_edges(ends[:, 0], ends[:, 1], [], nodes)
    edges = _with_values(edges, wanted, graph.es.attributes(), graph.es.__getitem__)
    if bipartite:
        sides = graph.vs["type"] if "type" in known else [None] * count
        return split_by_attribute(edges, sides, "type")
    return edges._replace(directed=is_directed(graph, directed))


def igraph_names(graph: Any) -> list[Any] | None:
    """`igraph.Graph.from_networkx` keeps them in `_nx_name`."""
    known = graph.vs.attributes()
    return next((graph.vs[each] for each in ("name", "_nx_name") if each in known), None)


def _with_values(
    edges: EdgeList, wanted: Attributes, names: list[str], values: Callable[[str], list[Any]]
) -> EdgeList:
    kind = wanted.kind
    std = wanted.weight_std
    edges = edges._replace(kind=kind, weight_std=0)
    if not len(edges.source):
        return edges
    if kind.are_chances:
        name = _attribute(names, wanted.probability)
        note_deviations(name, names, kind.noun, wanted.probability is not None)
        return edges._replace(probability=values(name))
    if isinstance(std, str):
        std = values(_only_attribute(names, [std], "deviation with weight_std="))
    if kind.are_events and (wanted.probability or (None if names else "none")) == "none":
        return edges._replace(probability=1)  # Each edge is one event.
    usual = [name for name in names if bare_name(name) in kind.usual_names]
    role = f"{kind.noun} with probability="
    if kind.are_events:
        role += ", or set probability='none' if each edge is one event"
    name = _only_attribute(names, [wanted.probability] if wanted.probability else usual, role)
    return edges._replace(probability=values(name), weight_std=std)


def _only_attribute(names: list[str], candidates: list[str], role: str) -> str:
    if len(candidates) == 1 and candidates[0] in names:
        return candidates[0]
    known = f"the attributes {show_some(names, len(names))}" if names else "no attributes"
    raise InputError(f"The edges have {known}. Name that of the {role}.")


def _attribute(names: list[str], wanted: str | None) -> str:
    if wanted in names:
        return wanted
    # A weight is seldom a probability, so it is used only when asked for by name.
    usual = [name for name in names if bare_name(name) in PROBABILITY_NAMES - WEIGHT_NAMES]
    if not wanted and ("p" in usual or len(usual) == 1):
        return "p" if "p" in usual else usual[0]
    raise InputError(
        f"The edges have no probability attribute {show(wanted or 'p')}"
        + (f", only {show_some(names, len(names))}" if names else "")
        + ". Name the right one with probability= in ProbabilisticGraph.from_networkx or "
        "from_igraph. They take weights with counts=True or weight_std=, and "
        "jaxmod.datasets.weights_to_probabilities converts them."
    )


def is_directed(graph: Any, wanted: bool | None) -> bool:
    """Whether to score a NetworkX or igraph graph as directed: as it says, unless told not to."""
    if wanted and not graph.is_directed():
        raise InputError(
            "The graph is undirected, so its edges have no directions to score;",
            "leave out {directed=True}.",
        )
    return graph.is_directed() if wanted is None else bool(wanted)

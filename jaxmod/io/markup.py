"""GraphML, GEXF and GML, parsed by NetworkX."""

import io
import re
import warnings
from typing import Any

import numpy as np

from jaxmod.errors import InputError, option, show, warn
from jaxmod.graph.columns import find_column, find_probability
from jaxmod.graph.edges import EdgeList, distinct_nodes, named_edges
from jaxmod.io.edge_list import NO_PROBABILITY, directed_error
from jaxmod.io.numerals import Conversion
from jaxmod.io.source import parsing
from jaxmod.io.table import Column, cell_text

_TITLES = {"graphml": "GraphML", "gexf": "GEXF", "gml": "GML"}
# igraph numbers its GraphML nodes n0, n1, ... and keeps their names here, as all do in GML.
_USUAL_NAME_ATTRIBUTES = {"graphml": ("name",), "gexf": (), "gml": ("label", "name")}


def markup_format(text: bytes) -> str | None:
    head = text[:65536]
    if re.match(rb"\s*<", head) and (root := re.search(rb"<(?:\w+:)?(graphml|gexf)[\s>]", head)):
        return root[1].decode()
    return "gml" if re.search(rb"(?m)^\s*graph\s*\[", head) else None


def edges_from_markup(
    text: bytes,
    kind: str,
    probability: str | None,
    node_name: str | None,
    conversion: Conversion,
    undirected: bool,
) -> EdgeList:
    graph = _parse(text, kind)
    if graph.is_directed() and not undirected:
        raise directed_error("The graph")
    index, rows = {node: i for i, node in enumerate(graph)}, list(graph.edges(data=True))
    ends = np.array([(index[u], index[v]) for u, v, _ in rows], np.int32).reshape(-1, 2)
    edges = named_edges(ends[:, 0], ends[:, 1], [], _node_names(graph, kind, node_name))
    if not rows:
        return edges
    defaults = graph.graph.get("edge_default", {})
    names = list({name: None for data in [defaults, *(row[2] for row in rows)] for name in data})
    if probability is None:
        found = find_probability(names)
    else:
        found = (
            None
            if probability == NO_PROBABILITY
            else find_column(names, probability, "probability")
        )
    values = None
    if found is not None:
        cells = [data.get(names[found], defaults.get(names[found], "")) for *_, data in rows]
        values = conversion.numbers(Column.of(list(map(cell_text, cells))), edges.place)
    return edges._replace(probability=conversion.probabilities(values, edges.place))


def _parse(text: bytes, kind: str) -> Any:
    import networkx as nx

    with parsing(_TITLES[kind]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="networkx")  # About ports and untyped keys.
        if kind == "gml":
            # Declared a multigraph, a repeated pair is ours to judge rather than a parse error.
            opened = re.sub(r"(?m)^(\s*graph\s*\[)", r"\1 multigraph 1 ", text.decode(), count=1)
            return nx.parse_gml(opened, label=None)
        if b"<!ENTITY" in text:
            raise InputError(
                "It defines XML entities, which can expand without limit; remove them."
            )
        # The text is UTF-8 by now, whatever its declaration says.
        text = re.sub(rb"^\s*<\?xml[^>]*>", b"", text)
        if kind == "gexf":
            return nx.read_gexf(io.BytesIO(text))
        if len(re.findall(rb"<(?:\w+:)?graph[\s>]", text)) > 1:
            raise InputError("It holds several or nested graphs; save the one that you want alone.")
        return nx.read_graphml(io.BytesIO(text), force_multigraph=True)


def _node_names(graph: Any, kind: str, wanted: str | None) -> tuple[Any, ...]:
    ids = [str(node) for node in graph]
    if wanted == "id":
        return distinct_nodes(ids)
    for attribute in _USUAL_NAME_ATTRIBUTES[kind] if wanted is None else [wanted]:
        values = [value for _, value in graph.nodes(data=attribute)]
        if wanted is not None and None in values:
            raise InputError(
                f"Node {show(ids[values.index(None)])} has no attribute {show(wanted)}."
            )
        names = [cell_text(value) for value in values]
        if wanted is not None or (None not in values and len(set(names)) == len(names)):
            if wanted is None and kind == "graphml" and names != ids:
                warn(
                    f"Nodes are named by their attribute 'name'; {option('node_name', 'id')} uses "
                    "their ids."
                )
            return distinct_nodes(names)
    return distinct_nodes(ids)

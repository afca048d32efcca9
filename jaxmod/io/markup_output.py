"""Writing a graph as GraphML or GEXF, with attributes for its nodes."""

from __future__ import annotations

import math
import os
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from jaxmod.errors import InputError, show, warn
from jaxmod.from_table.edges.kinds import KIND_COLUMN, kind_cell
from jaxmod.graph import ProbabilisticGraph, storage
from jaxmod.io.destination import atomic_file
from jaxmod.io.table_output import distinct_texts

_NOT_IN_XML = re.compile("[^\t\n\x20-\ud7ff\ue000-\ufffd\U00010000-\U0010ffff]")


def is_markup(path: str | os.PathLike[str]) -> bool:
    return Path(path).suffix.lower() in (".graphml", ".gexf")


def write_markup(
    graph: ProbabilisticGraph,
    path: str | os.PathLike[str],
    columns: Mapping[str, Sequence[Any]],
    overwrite: bool,
) -> None:
    """Each column has a value for each node; None and NaN are left out."""
    import networkx as nx

    if len(storage(graph).draws or ()) > 1:
        warn("Only the mean of each edge's draws is written. A .csv or .tsv keeps them all.")
    names = [_checked(name) for name in distinct_texts(graph.nodes, in_table=False)]
    network = nx.relabel_nodes(graph.to_networkx(), dict(zip(graph.nodes, names, strict=True)))
    for attribute, values in columns.items():
        given = (
            (name, value) for name, value in zip(names, values, strict=True) if value is not None
        )
        kept = {
            name: _checked(value)
            for name, value in given
            if not (isinstance(value, float) and math.isnan(value))
        }
        nx.set_node_attributes(network, kept, attribute)
    for *_, data in network.edges(data=True):
        if "p" in data:
            data["probability"] = data.pop("p")
    if kind := kind_cell(graph):
        nx.set_edge_attributes(network, kind, KIND_COLUMN)
    with atomic_file(path, overwrite) as stream:
        if Path(path).suffix.lower() == ".gexf":
            network.name = _NOT_IN_XML.sub(
                "", Path(path).stem
            )  # NetworkX would write an empty one.
            nx.write_gexf(network, stream)
        else:
            nx.write_graphml_xml(_with_edge_ids(network), stream, named_key_ids=True)


def _with_edge_ids(network: Any) -> Any:
    """NetworkX writes a multigraph's keys as ids, but counts them from 0 for each pair."""
    if not network.is_multigraph():
        return network
    edges = list(network.edges(data=True))
    network.clear_edges()
    network.add_edges_from((u, v, f"e{i}", data) for i, (u, v, data) in enumerate(edges))
    return network


def _checked(value: Any) -> Any:
    if isinstance(value, str) and _NOT_IN_XML.search(value):
        raise InputError(f"The name {show(value)} has a character that XML cannot hold; rename it.")
    return value

"""What GraphML, GEXF, GML and Pajek share: declared nodes and edges, each with attributes."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from jaxmod.errors import InputError, Option, record_fact, show, show_some, warn
from jaxmod.from_table.edges import kinds
from jaxmod.from_table.edges.options import EdgeOptions
from jaxmod.from_table.edges.values import deviations, named_probability, note_left_over
from jaxmod.graph.edges import EdgeList, distinct_nodes, named_edges
from jaxmod.graph.number_names import WEIGHT_NAMES
from jaxmod.graph.sides import split_by_attribute
from jaxmod.tables.names import bare_name
from jaxmod.tables.table import Column, Table, cell_text

# NetworkX's attribute, then igraph's.
_SIDE_ATTRIBUTES = ("bipartite", "type")
_SIDES = {"0": 0, "1": 1, "false": 0, "true": 1}
# igraph numbers its GraphML nodes n0, n1, ... and keeps their names here, as all do in GML.
_NAME_ATTRIBUTES = {"GraphML": ["name"], "GEXF": [], "GML": ["label", "name"], "Pajek": ["label"]}
_UNIT_WEIGHT_IMPLIED = ("GEXF", "Pajek")


class Network(NamedTuple):
    format: str
    nodes: dict[str, dict[str, Any]]
    """Each node's attributes, by id."""
    edges: list[tuple[str, str, dict[str, Any]]]
    arcs: NDArray
    """For each edge, whether it is declared directed."""
    two_mode: bool = False


def edges_from_network(network: Network, node_name: str | None, options: EdgeOptions) -> EdgeList:
    record_fact(network.format)
    for name in ("source", "target"):
        if getattr(options, name) is not None:
            raise InputError(
                "", "{} does not apply to {}; leave it out.", Option(name), network.format
            )
    index = {node: i for i, node in enumerate(network.nodes)}
    ends = np.array([(index[u], index[v]) for u, v, _ in network.edges], np.int32).reshape(-1, 2)
    namings = _namings(network)
    nodes = _node_names(network, namings, node_name)
    edges = named_edges(ends[:, 0], ends[:, 1], [], nodes)._replace(aliases=namings)
    recorded = {cell_text(data.get(kinds.KIND_COLUMN)) for *_, data in network.edges}
    if any(recorded):
        edges, options = kinds.as_recorded(list(recorded), edges, options)
    if network.two_mode:
        options = kinds.declared_bipartite("It declares two modes", options)
    mutual = kinds.check_directions(network.arcs, edges.place, options)
    if network.edges:
        edges = _with_values(network, edges, options)
    else:
        edges = edges._replace(kind=options.conversion.kind, weight_std=0)
    if not options.bipartite:
        if options.directed is None:
            _note_two_sides(network, ends)
        return kinds.with_both_arcs(edges._replace(directed=bool(options.directed)), mutual)
    return kinds.as_chosen(split_by_attribute(edges, *_sides(network)), options)


def node_table(network: Network, attributes: Sequence[str]) -> Table | None:
    """The nodes' names and those attributes, or None if no node has one of them."""
    nodes = list(network.nodes.values())
    if not all(any(name in data for data in nodes) for name in attributes):
        return None
    record_fact(network.format)
    names = _node_names(network, _namings(network), None)
    columns = [Column([cell_text(data.get(name)) for data in nodes]) for name in attributes]
    return Table(
        ["node", *attributes], [Column(list(names)), *columns], lambda i: f"node {show(names[i])}"
    )


def _with_values(network: Network, edges: EdgeList, options: EdgeOptions) -> EdgeList:
    attributes = [data for *_, data in network.edges]
    names = list({name: None for data in attributes for name in data})
    columns = [Column([cell_text(data.get(name)) for data in attributes]) for name in names]
    table = Table(names, columns, edges.place)
    options = kinds.with_recorded_edges(table, options)
    conversion = options.conversion
    if (found := named_probability(table, options)) is None:
        _check_none_meant(names, options)
        return conversion.fill(edges, None)
    name = names[found]
    spread = conversion.weight_std
    others = [i for i, other in enumerate(names) if i != found and other != spread]
    note_left_over(table, found, others, options)
    record_fact(f"{conversion.kind.noun} in {show(name)}")
    values = conversion.numbers(columns[found], edges.place)
    if name == "weight" and conversion.default_probability is None:
        values = _with_implied_weights(values, columns[found], network.format)
    is_guess = options.probability is None and conversion.kind.are_chances
    if is_guess and bare_name(name) in WEIGHT_NAMES and (values == 1).all():
        warn(f"Every {show(name)} is 1, as programs write it for edges that have none.")
    return conversion.fill(edges, values)._replace(weight_std=deviations(table, conversion))


def _check_none_meant(attributes: list[str], options: EdgeOptions) -> None:
    conversion = options.conversion
    if not attributes or (options.probability, conversion.default_probability) != (None, None):
        return
    advice = "Choose one with {probability}"
    if conversion.kind.are_chances:
        advice += ", or if none is one, set {default_probability}"
    elif conversion.kind.are_events:
        advice += ", or if each edge is one event, set {probability='none'}"
    known = show_some(attributes, len(attributes), 20)
    finding = f"None of its edge attributes {known} has a usual name for a {conversion.kind.noun}."
    raise InputError(finding, f"{advice}.")


def _with_implied_weights(values: NDArray, weights: Column, form: str) -> NDArray:
    if form not in _UNIT_WEIGHT_IMPLIED or not (omitted := ~weights.where(bool)).any():
        return values
    warn(f"{omitted.sum():,} edge(s) have no weight, which in {form} means 1.")
    return np.where(omitted, 1, values)


def _note_two_sides(network: Network, ends: NDArray) -> None:
    """NetworkX and igraph mark a bipartite graph by nothing but an attribute of its nodes."""
    for name in _SIDE_ATTRIBUTES:
        sides = [_SIDES.get(cell_text(data.get(name)).lower()) for data in network.nodes.values()]
        if len(ends) and None not in sides and np.diff(np.array(sides)[ends]).all():
            warn(
                f"Every edge joins nodes that differ in {show(name)}, as in a bipartite graph, "
                "but it is read as an ordinary one;",
                "{bipartite=True} keeps the two sides.",
            )
            return


def _namings(network: Network) -> dict[str, Sequence[str]]:
    """The ids, and every attribute that tells all nodes apart."""
    namings: dict[str, Sequence[str]] = {}
    for name in next(iter(network.nodes.values()), {}):
        values = [data.get(name) for data in network.nodes.values()]
        if all(isinstance(value, str | int | float) for value in values):
            texts = list(map(cell_text, values))
            if len(set(texts)) == len(texts):
                namings[name] = texts
    return namings | {"id": list(network.nodes)}


def _node_names(
    network: Network, namings: dict[str, Sequence[str]], wanted: str | None
) -> tuple[Any, ...]:
    if wanted is None:
        wanted = next((n for n in _NAME_ATTRIBUTES[network.format] if n in namings), "id")
        if network.format == "GraphML" and namings[wanted] != namings["id"]:
            warn("Nodes are named by their attribute 'name';", "{node_name='id'} uses their ids.")
    record_fact(f"nodes named by {show(wanted)}")
    if wanted in namings:
        return tuple(namings[wanted])
    for node, data in network.nodes.items():
        if wanted not in data:
            raise InputError(
                f"Node {show(node)} has no attribute {show(wanted)};",
                "for {node_name} choose from {}.",
                show_some(namings, len(namings)),
            )
    return distinct_nodes([cell_text(data[wanted]) for data in network.nodes.values()])


def _sides(network: Network) -> tuple[list[Any], str]:
    """Each node's side, and the attribute that gives it."""
    for name in _SIDE_ATTRIBUTES:
        values = [data.get(name) for data in network.nodes.values()]
        if any(value is not None for value in values):
            record_fact(f"sides in {show(name)}")
            return [_SIDES.get(cell_text(value).lower(), value) for value in values], name
    raise InputError(
        "Its nodes have no attribute 'bipartite' or 'type' to give their sides. Add one, 0 or 1, "
        "or list the edges in a table with a column for each side."
    )

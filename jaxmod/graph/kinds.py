"""Whether a table or file is an undirected, a directed or a bipartite graph."""

import dataclasses
import re
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from jaxmod.errors import InputError, option, show, warn
from jaxmod.graph.adjacency import undecided_direction
from jaxmod.graph.bipartite import split_by_column
from jaxmod.graph.columns import find_ends, plain, words
from jaxmod.graph.edge_columns import EdgeOptions
from jaxmod.graph.edges import EdgeList, Place
from jaxmod.graph.spelling import whole_number
from jaxmod.graph.table import Table

KIND_COLUMN = "graph_kind"
"""Where `write_graph` records what a plain list of edges would lose."""
_KIND = re.compile(r"(undirected|directed|bipartite)( multigraph)?")
_TWO_TABLES = ("ltable", "rtable")
_RECORD_WORDS = frozenset("id ida idb idx index inds level rec record left right".split())
_THINGS = frozenset("user item movie product customer author paper actor document term".split())


def kind_cell(directed: bool, bipartite: bool, parallel: bool) -> str:
    kind = "bipartite" if bipartite else "directed" if directed else "undirected"
    return kind + " multigraph" * parallel


def check_directions(arcs: NDArray, place: Place, options: EdgeOptions) -> None:
    """Hold the user's choice against a source that says of each edge whether it is directed."""
    if options.bipartite:
        return
    if options.directed is None and arcs.any():
        raise undecided_direction(f"It declares {place(int(arcs.argmax()))} directed")
    if options.directed and not arcs.all():
        raise InputError(
            f"It declares {place(int(arcs.argmin()))} undirected, so that has no direction to "
            f"score. Correct it, or set {option('undirected', True)} instead."
        )


def with_table_kind(
    edges: EdgeList, table: Table, ends: Sequence[Any], options: EdgeOptions
) -> EdgeList:
    """The edges as the kind of graph that the user chose, or else that their table declares.

    `ends` are the names of the two columns.
    """
    names = [plain(name) for name in table.names]
    if plain(KIND_COLUMN) in names:
        edges, options = as_recorded(
            table.columns[names.index(plain(KIND_COLUMN))].texts, edges, options
        )
    elif "type" in names:  # Gephi's.
        types = table.columns[names.index("type")]
        if {"directed", "undirected"}.intersection(map(str.lower, types.texts)):
            arcs = types.where(lambda text: text.lower() == "directed")
            check_directions(arcs, lambda i: f"the edge at {table.place(i)}", options)
    if not options.bipartite and table.header is not None:
        options = _with_two_tables(edges, ends, options)
    if options.bipartite:
        return as_chosen(split_by_column(edges), options)
    return edges._replace(directed=bool(options.directed))


def as_chosen(sided: EdgeList, options: EdgeOptions) -> EdgeList:
    """A source that declares two sides keeps them apart, even if it is to be scored undirected."""
    return sided._replace(directed=False, sides=None) if options.directed is False else sided


def declared_bipartite(evidence: str, options: EdgeOptions) -> EdgeOptions:
    if not options.bipartite and options.directed is not False:
        warn(
            f"{evidence}, so it is read as a bipartite graph. {option('undirected', True)} scores "
            "its two sets of nodes as an ordinary graph."
        )
    return dataclasses.replace(options, bipartite=True)


def as_recorded(
    cells: list[str], edges: EdgeList, options: EdgeOptions
) -> tuple[EdgeList, EdgeOptions]:
    """Follow the distinct `cells` of the column that `write_graph` adds."""
    match = _KIND.fullmatch(cells[0]) if len(cells) == 1 else None
    if match is None:
        raise InputError(
            f"The column {KIND_COLUMN!r} must say the same in every row: undirected, directed or "
            "bipartite, perhaps followed by ' multigraph'. Correct or remove it."
        )
    if match[1] == "bipartite":
        options = dataclasses.replace(options, bipartite=True)
    elif match[1] == "directed" and options.directed is None:
        options = dataclasses.replace(options, directed=True)
    return edges._replace(parallel=bool(match[2])), options


def _with_two_tables(edges: EdgeList, ends: Sequence[Any], options: EdgeOptions) -> EdgeOptions:
    """Look for signs that the two columns number the rows of different tables."""
    first, second = (set(words(name)) for name in ends)
    declared = all(map(str.startswith, map(plain, ends), _TWO_TABLES))
    records = all(not side or side & _RECORD_WORDS for side in (first, second))
    things = not find_ends(ends) and all(side & (_THINGS | {"id"}) for side in (first, second))
    if not (declared or records or things):
        return options
    shared = np.zeros((2, len(edges.nodes)), bool)
    shared[0, edges.source] = shared[1, edges.target] = True
    if not shared.all(axis=0).any():
        return options
    subject = f"{show(ends[0])} and {show(ends[1])}"
    if declared:
        return declared_bipartite(f"{subject} are the ids of two tables", options)
    # Within one table, no record is compared with itself.
    loops = edges.source[edges.source == edges.target]
    node = edges.nodes[int(loops[0] if len(loops) else shared.all(axis=0).argmax())]
    if options.directed is None and (len(loops) or (things and whole_number(node) is not None)):
        warn(
            f"{subject} both hold {show(node)}, which is taken for one node. If they number "
            f"different things, set {option('bipartite', True)}."
        )
    return options

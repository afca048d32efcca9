"""Whether a table or file is an undirected, a directed or a bipartite graph."""

import dataclasses
import re
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from jaxmod.errors import InputError, Locator, record_fact, show, warn
from jaxmod.from_table.edges.options import EdgeOptions
from jaxmod.from_table.usual_names import find_ends, name_two_things
from jaxmod.graph import ProbabilisticGraph, kind_of, storage
from jaxmod.graph.adjacency import undecided_direction
from jaxmod.graph.edge_kinds import PROBABILITIES, kind_named
from jaxmod.graph.edges import EdgeList, pair_keys
from jaxmod.graph.sides import split_by_column
from jaxmod.tables.names import bare_name, words
from jaxmod.tables.spelling import whole_number
from jaxmod.tables.table import Table

KIND_COLUMN = "graph_kind"
"""Where `write_graph` records what a plain list of edges would lose."""
_KIND = re.compile(r"(undirected|directed|bipartite)( multigraph)?(?: of ([\w ]+))?")
# Fewer of the pairs than this may be listed both ways by accident.
_SOME_RECIPROCAL = 0.05
_TWO_TABLES = ("ltable", "rtable")
_RECORD_WORDS = frozenset("id ida idb idx index inds level rec record left right".split())


def kind_cell(graph: ProbabilisticGraph) -> str | None:
    """The cell that records the graph's kind.

    It is None for an undirected graph of probabilities without parallel edges.
    """
    cell = "bipartite" if graph.bipartite else "directed" if graph.directed else "undirected"
    if storage(graph).has_parallel_edges:
        cell += " multigraph"
    if kind_of(graph) is not PROBABILITIES:
        cell += f" of {kind_of(graph).name}"
    return None if cell == "undirected" else cell


def with_recorded_edges(table: Table, options: EdgeOptions) -> EdgeOptions:
    """The kind of edge that `write_graph` recorded, unless the user has said otherwise."""
    names = list(map(bare_name, table.names))
    conversion = options.conversion
    if bare_name(KIND_COLUMN) not in names or conversion.rescales or conversion.default_probability:
        return options
    recorded = "".join(table.columns[names.index(bare_name(KIND_COLUMN))].head(1))
    if (match := _KIND.fullmatch(recorded)) and match[3]:
        kind = kind_named(match[3])
        deviations = "weight_std" if kind.has_deviations else None
        conversion = dataclasses.replace(conversion, kind=kind, weight_std=deviations)
        conversion = dataclasses.replace(conversion, draws=kind.are_worlds)
    return dataclasses.replace(options, conversion=conversion)


def check_directions(arcs: NDArray, place: Locator, options: EdgeOptions) -> NDArray | None:
    """Hold the user's choice against a source that says of each edge whether it is directed.

    If it mixes both kinds, this gives the edges that stand for an arc each way.
    """
    if options.bipartite:
        return None
    if options.directed is None and arcs.any():
        raise undecided_direction(f"It declares {place(int(arcs.argmax()))} directed")
    if not options.directed or arcs.all():
        return None
    subject = f"It declares {place(int(arcs.argmin()))} undirected"
    if not arcs.any():
        raise InputError(
            f"{subject}, so that has no direction to score.",
            "Correct it, or set {undirected=True} instead.",
        )
    warn(
        f"{subject}, among directed ones. Each of the {(~arcs).sum():,} such edge(s) counts as two "
        "independent arcs, one each way."
    )
    return ~arcs


def with_both_arcs(edges: EdgeList, mutual: NDArray | None) -> EdgeList:
    """The edges, with the `mutual` edges again at the end, turned round.

    A loop is its own reverse.
    """
    if mutual is None:
        return edges
    turned = np.flatnonzero(mutual & (edges.source != edges.target))
    rows = np.r_[: len(mutual), turned]
    std = edges.weight_std
    return edges._replace(
        weight_std=np.asarray(std)[rows] if np.shape(std) == mutual.shape else std,
        source=np.r_[edges.source, edges.target[turned]],
        target=np.r_[edges.target, edges.source[turned]],
        probability=np.broadcast_to(edges.probability, len(mutual))[rows],
        place=lambda i: edges.place(int(rows[i])),
    )


def note_repeats(
    edges: EdgeList, graph: ProbabilisticGraph, options: EdgeOptions, duplicates: str
) -> None:
    """Say what the pairs that were listed more than once suggest about the kind of graph."""
    if not (merged := len(edges.source) - graph.num_edges):
        return
    record_fact(f"{merged:,} repeated pair(s) merged")
    if graph.counts:  # Merging has said what became of them.
        return
    # A table often lists both directions, but GraphML and its like seldom do.
    if edges.aliases and duplicates == "error" and options.directed is not False:
        warn(
            f"{merged:,} edge(s) repeat another with the same {edges.kind.noun} and count once;",
            "{duplicates='parallel'} keeps them all.",
        )
    elif options.directed is None and not graph.directed and merged != graph.num_edges:
        _note_some_reciprocal(edges, graph)


def _note_some_reciprocal(edges: EdgeList, graph: ProbabilisticGraph) -> None:
    """An undirected list has each pair once, or each both ways."""
    pairs = np.count_nonzero(graph.edges[:, 0] != graph.edges[:, 1])
    if not _SOME_RECIPROCAL * pairs <= len(edges.source) - graph.num_edges:
        return
    arcs = np.sort(pair_keys(edges.source, edges.target, graph.num_nodes, directed=True))
    both_ways = 1 + np.count_nonzero(np.diff(arcs)) - graph.num_edges
    if max(2, _SOME_RECIPROCAL * pairs) <= both_ways < pairs:
        warn(
            f"{both_ways:,} of its {pairs:,} pairs are listed both ways, as in a directed graph, "
            "but it is read as undirected;",
            "{directed=True} keeps the directions.",
        )


def with_table_kind(
    edges: EdgeList, table: Table, ends: Sequence[Any], options: EdgeOptions
) -> tuple[EdgeList, NDArray | None]:
    """The edges as the kind of graph that the user chose, or else that their table declares.

    `ends` are the names of the two columns. The result of `check_directions` comes too.
    """
    mutual = None
    names = [bare_name(name) for name in table.names]
    if bare_name(KIND_COLUMN) in names:
        edges, options = as_recorded(
            table.columns[names.index(bare_name(KIND_COLUMN))].texts, edges, options
        )
    elif "type" in names:  # Gephi's.
        types = table.columns[names.index("type")]
        if {"directed", "undirected"}.intersection(map(str.lower, types.texts)):
            arcs = types.where(lambda text: text.lower() == "directed")
            mutual = check_directions(arcs, lambda i: f"the edge at {table.place(i)}", options)
    if not options.bipartite and table.header is not None:
        options = _with_two_tables(edges, ends, options)
    if options.bipartite:
        return as_chosen(split_by_column(edges), options), None
    return edges._replace(directed=bool(options.directed)), mutual


def as_chosen(sided: EdgeList, options: EdgeOptions) -> EdgeList:
    """A source that declares two sides keeps them apart, even if it is to be scored undirected."""
    return sided._replace(directed=False, sides=None) if options.directed is False else sided


def declared_bipartite(evidence: str, options: EdgeOptions) -> EdgeOptions:
    if not options.bipartite and options.directed is not False:
        warn(
            f"{evidence}, so it is read as a bipartite graph.",
            "{undirected=True} scores its two sets of nodes as an ordinary graph.",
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
            "bipartite, perhaps followed by ' multigraph', and by a kind such as ' of counts'. "
            "Correct or remove it."
        )
    if match[1] == "bipartite":
        options = dataclasses.replace(options, bipartite=True)
    elif match[1] == "directed" and options.directed is None:
        options = dataclasses.replace(options, directed=True)
    return edges._replace(parallel=bool(match[2])), options


def _with_two_tables(edges: EdgeList, ends: Sequence[Any], options: EdgeOptions) -> EdgeOptions:
    """Look for signs that the two columns number the rows of different tables."""
    records = all(_RECORD_WORDS.intersection(each) for each in map(words, ends) if each)
    declared = all(map(str.startswith, map(bare_name, ends), _TWO_TABLES))
    things = not find_ends(ends) and name_two_things(ends)
    if not (declared or things or records):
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
            f"{subject} both hold {show(node)}, which is taken for one node.",
            "If they number different things, set {bipartite=True}.",
        )
    return options

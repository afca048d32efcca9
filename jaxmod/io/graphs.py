"""`read_graph`: recognise a file's format and hand it to its reader."""

from __future__ import annotations

import dataclasses
from typing import Any, Literal, get_args

from jaxmod.errors import InputError, check_choice, option
from jaxmod.from_table.edges.frames import edges_from_frame
from jaxmod.from_table.edges.kinds import note_repeats
from jaxmod.from_table.edges.lists import edges_from_table
from jaxmod.from_table.edges.matrices import edges_from_matrix
from jaxmod.from_table.edges.options import Conversion, EdgeOptions
from jaxmod.from_table.edges.text import GraphFormat, TextOptions, edges_from_text, rate_as_edges
from jaxmod.graph import ProbabilisticGraph, build_graph
from jaxmod.graph.adapters import anndata_matrix, is_anndata
from jaxmod.graph.edges import Duplicates, EdgeList
from jaxmod.graph.probabilistic import note_doubled_edges
from jaxmod.io.content import Text, opened
from jaxmod.io.formats import foreign, market, markup, networkx_text, pajek
from jaxmod.io.formats.arrays import Arrays
from jaxmod.io.formats.networks import edges_from_network
from jaxmod.io.source import Source
from jaxmod.tables.dialect import sniff
from jaxmod.tables.frames import is_frame

# For each text format that declares its nodes and edges, how it is recognised and how it is read.
_NETWORK_FORMATS = [(markup.is_markup, markup.read_markup), (pajek.is_pajek, pajek.read_pajek)]


def read_graph(
    path: Source,
    *,
    format: GraphFormat = "auto",
    source: str | None = None,
    target: str | None = None,
    probability: str | None = None,
    default_probability: float | None = None,
    scale: float | None = None,
    weight_mean: float | None = None,
    duplicates: Duplicates = "error",
    directed: bool | None = None,
    undirected: bool = False,
    bipartite: bool = False,
    node_name: str | None = None,
    sheet: str | None = None,
    delimiter: str | None = None,
    header: bool | None = None,
    skip_rows: int = 0,
    comments: bool | None = None,
    decimal: Literal[".", ","] | None = None,
    encoding: str | None = None,
) -> ProbabilisticGraph:
    """Read a graph from a path, an open file, `"-"` for standard input, a data frame or an AnnData.

    The content decides the format, not the extension: an edge list or adjacency matrix as text or
    xlsx, Parquet, GraphML, GEXF, GML, Pajek, Matrix Market, MATLAB, `.npy` or SciPy's `.npz`, also
    compressed. In a file, node names are text; a matrix without labels numbers its nodes. What had
    to be assumed is an `InputWarning`, and what is ambiguous an `InputError` that names the option
    to set.

    Args:
        format: whether a table is a list of `"edges"` or a `"matrix"`.
        source: the column of one end, by name or by number from 1.
        target: the column of the other end.
        probability: the column or edge attribute of the probability; `"none"` ignores it. In an
            AnnData's `obsp`, a MATLAB file or a `.npz`, the name of the matrix.
        default_probability: the probability of edges that have none.
        scale: divide the values by this, as 100 for percentages.
        weight_mean: the values are weights w; take p = 1 − exp(−w / weight_mean).
        duplicates: for a pair with several probabilities; see `ProbabilisticGraph`.
        directed: whether edges run from the first end, or the row, to the second. Needed for an
            asymmetric matrix, and for a file that declares its edges directed.
        undirected: the same as `directed=False`.
        bipartite: the two columns, or a matrix's rows and columns, are different sets of nodes. In
            GraphML, GEXF and GML the node attribute `bipartite` or `type` gives the sides.
        node_name: the node attribute of GraphML, GEXF or GML with the names, or `"id"`.
        sheet: the sheet of a workbook.
        delimiter: one character, or `"tab"`, `"comma"`, `"semicolon"` or `"space"`.
        header: whether the table has a header row.
        skip_rows: lines to skip at the top.
        comments: whether a line like `#a b 0.5` is a comment rather than an edge.
        decimal: the decimal mark.
        encoding: the text encoding.

    >>> import io
    >>> read_graph(io.StringIO("From;To;Probability\\nNA;007;85%\\n")).nodes
    ('NA', '007')
    """
    check_choice("format", format, get_args(GraphFormat))
    options = EdgeOptions(
        source,
        target,
        probability,
        Conversion(default_probability, scale, weight_mean, decimal),
        _direction(directed, undirected, bipartite),
        bool(bipartite),
    )
    if is_frame(path) or is_anndata(path):
        return build_graph(_from_object(path, format, options), duplicates)
    with opened(path, sheet, encoding) as content:
        if isinstance(content, Text):
            said = TextOptions(format, delimiter or content.delimiter, header, skip_rows, comments)
            edges = _from_text(content.data, said, node_name, options)
        elif isinstance(content, Arrays):
            matrix, first = content.matrix(probability), int(content.from_matlab)
            edges = edges_from_matrix(matrix, _without_probability(options), first=first)
        else:
            edges = edges_from_table(content, options)
        graph = build_graph(edges, duplicates)
        note_repeats(edges, graph, options, duplicates)
        note_doubled_edges(graph)
        return graph


def _direction(directed: bool | None, undirected: bool, bipartite: bool) -> bool | None:
    if directed not in (None, True, False):
        raise InputError(f"directed must be True, False or None, not {directed!r}.")
    if undirected or (directed is not None and not directed):
        if directed or bipartite:
            other = option("directed" if directed else "bipartite", True)
            raise InputError(
                f"{other} and {option('undirected', True)} ask for different modularities; give "
                "only one."
            )
        return False
    return True if directed else None


def _from_object(data: Any, form: GraphFormat, options: EdgeOptions) -> EdgeList:
    if is_anndata(data):
        matrix, names = anndata_matrix(data, options.probability), data.obs_names
        return edges_from_matrix(matrix, _without_probability(options), names, names)
    return edges_from_frame(data, form, options)


def _without_probability(options: EdgeOptions) -> EdgeOptions:
    """The options once `probability` has served to choose among several matrices."""
    return dataclasses.replace(options, probability=None)


def _from_text(
    data: bytes, said: TextOptions, node_name: str | None, options: EdgeOptions
) -> EdgeList:
    if said.format == "auto":
        if market.is_market(data):
            matrix, pattern = market.market_matrix(data)
            return edges_from_matrix(matrix, options, first=1, pattern=pattern)
        for is_format, read in _NETWORK_FORMATS:
            if is_format(data):
                return edges_from_network(read(data), node_name, options)
        foreign.refuse_text(data)
        foreign.refuse_json_graph(data)
    if said.format != "matrix" and not said.skip_rows and networkx_text.has_dictionaries(data):
        return edges_from_table(networkx_text.dictionary_table(data), options)
    text = sniff(data, said.delimiter, said.skip_rows, rate_as_edges)
    if said.format == "auto" and options.source is None:
        foreign.refuse_rows(text.sample)
    return edges_from_text(text, said, options)

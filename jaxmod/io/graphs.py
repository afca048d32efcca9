"""`read_graph`: recognise a file's format and hand it to its reader."""

from __future__ import annotations

import dataclasses
import re
from typing import Any, Literal, NamedTuple, get_args

from jaxmod.errors import InputError, check_choice, option, tell, warn
from jaxmod.graph import ProbabilisticGraph, build_graph
from jaxmod.graph.adapters import anndata_matrix, is_anndata, is_instance
from jaxmod.graph.adjacency import column_order
from jaxmod.graph.edge_columns import EdgeOptions
from jaxmod.graph.edge_table import edges_from_table
from jaxmod.graph.edges import Duplicates, EdgeList
from jaxmod.graph.frames import edge_frame_table, is_frame
from jaxmod.graph.numerals import Conversion
from jaxmod.graph.table import Table
from jaxmod.io import arrays, edge_text, foreign, markup, pajek
from jaxmod.io.content import Content, opened
from jaxmod.io.dialect import sniff
from jaxmod.io.edge_header import edge_table, rate_as_edges
from jaxmod.io.matrices import edges_from_matrix, edges_from_text_matrix, looks_like_matrix
from jaxmod.io.networks import edges_from_network
from jaxmod.io.source import Source

GraphFormat = Literal["auto", "edges", "matrix"]


class _Layout(NamedTuple):
    """What the user has said about how the text is laid out."""

    format: GraphFormat
    node_name: str | None
    delimiter: str | None
    header: bool | None
    skip_rows: int
    comments: bool | None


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
        if isinstance(content, Table):
            edges = edges_from_table(content, options)
        elif content.kind in ("text", "sheet"):
            delimiter = delimiter or ("," if content.kind == "sheet" else None)
            layout = _Layout(format, node_name, delimiter, header, skip_rows, comments)
            edges = _from_text(content.data, layout, options)
        else:
            edges = _from_array_file(content, options)
        graph = build_graph(edges, duplicates)
        if merged := len(edges.source) - graph.num_edges:
            tell(f"{merged:,} repeated pair(s) merged")
            # A table often lists both directions, but GraphML and its like seldom do.
            if edges.aliases and duplicates == "error" and options.directed is not False:
                warn(
                    f"{merged:,} edge(s) repeat another with the same probability and count once; "
                    f"{option('duplicates', 'parallel')} keeps them all."
                )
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
    labelled = is_instance(data, "pandas", "DataFrame") and form != "edges"
    if labelled and (form == "matrix" or column_order(data) is not None):
        return edges_from_matrix(data, options)
    return edges_from_table(edge_frame_table(data), options)


def _from_array_file(content: Content, options: EdgeOptions) -> EdgeList:
    if content.kind == "npy":
        return edges_from_matrix(arrays.load_npy(content.data), options)
    load = arrays.npz_matrix if content.kind == "npz" else arrays.matlab_matrix
    matrix = load(content.data, options.probability)
    first = 1 if content.kind == "mat" else 0
    return edges_from_matrix(matrix, _without_probability(options), first=first)


def _without_probability(options: EdgeOptions) -> EdgeOptions:
    """The options once `probability` has served to choose among several matrices."""
    return dataclasses.replace(options, probability=None)


def _from_text(data: bytes, layout: _Layout, options: EdgeOptions) -> EdgeList:
    if layout.format == "auto":
        if re.match(rb"(?i)\s*%%?MatrixMarket", data):
            tell("Matrix Market")
            matrix, pattern = arrays.market_matrix(data)
            return edges_from_matrix(matrix, options, first=1, pattern=pattern)
        if kind := markup.markup_format(data):
            return edges_from_network(markup.read_markup(data, kind), layout.node_name, options)
        if pajek.is_pajek(data):
            return edges_from_network(pajek.read_pajek(data), layout.node_name, options)
        foreign.refuse_text(data)
        foreign.refuse_json_graph(data)
    if layout.format != "matrix" and not layout.skip_rows and edge_text.has_dictionaries(data):
        return edges_from_table(edge_text.dictionary_table(data), options)
    text = sniff(data, layout.delimiter, layout.skip_rows, rate_as_edges)
    wanted = [
        str(c) for c in (options.source, options.target, options.probability) if c is not None
    ]
    guess = layout.format == "auto" and not wanted
    if layout.format == "auto" and options.source is None:
        foreign.refuse_rows(text.sample)
    if layout.format == "matrix" or (guess and looks_like_matrix(text.sample, options.bipartite)):
        return edges_from_text_matrix(text, options)
    table = edge_table(text, layout.header, layout.comments, wanted)
    return edges_from_table(table, edge_text.with_comments(text.sample, options))

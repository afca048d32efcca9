"""`read_graph`: recognise a file's format and hand it to its reader."""

import re
from typing import Literal, get_args

from jaxmod.errors import InputError, check_choice, option
from jaxmod.graph import ProbabilisticGraph, build_graph
from jaxmod.graph.edges import Duplicates
from jaxmod.io import markup, matrices, workbooks
from jaxmod.io.dialect import sniff
from jaxmod.io.edge_header import edge_table, rate_as_edges
from jaxmod.io.edge_list import edges_from_table
from jaxmod.io.numerals import Conversion
from jaxmod.io.source import Source, as_text, binary_format, reading

GraphFormat = Literal["auto", "edges", "matrix"]

_MATRIX_READERS = {
    "npy": matrices.edges_from_npy,
    "npz": matrices.edges_from_npz,
    "mtx": matrices.edges_from_matrix_market,
}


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
    undirected: bool = False,
    node_name: str | None = None,
    sheet: str | None = None,
    delimiter: str | None = None,
    header: bool | None = None,
    skip_rows: int = 0,
    comments: bool | None = None,
    decimal: Literal[".", ","] | None = None,
    encoding: str | None = None,
) -> ProbabilisticGraph:
    """Read a graph from a path, an open file, or `"-"` for standard input.

    The content decides the format, not the extension: an edge list or adjacency matrix as text or
    xlsx, Parquet, GraphML, GEXF, GML, Matrix Market, `.npy` or SciPy's `.npz`, also compressed.
    Node names are text; a matrix without labels numbers its nodes. What had to be assumed is an
    `InputWarning`, and what is ambiguous an `InputError` that names the option to set.

    Args:
        format: whether a table is a list of `"edges"` or a `"matrix"`.
        source: the column of one end, by name or by number from 1.
        target: the column of the other end.
        probability: the column or edge attribute of the probability; `"none"` ignores it.
        default_probability: the probability of edges that have none.
        scale: divide the values by this, as 100 for percentages.
        weight_mean: the values are weights w; take p = 1 − exp(−w / weight_mean).
        duplicates: for a pair with several probabilities; see `ProbabilisticGraph`.
        undirected: accept a file that declares its edges directed.
        node_name: the node attribute of GraphML, GEXF or GML that holds the names, or `"id"`.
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
    conversion = Conversion(default_probability, scale, weight_mean, decimal)
    source, target, probability = (
        None if c is None else str(c) for c in (source, target, probability)
    )
    columns = source, target, probability
    with reading(path) as data:
        kind = binary_format(data)
        if kind == "xlsx":
            data, kind, delimiter = (
                as_text(workbooks.sheet_as_csv(data, sheet), "utf-8"),
                None,
                delimiter or ",",
            )
        elif kind is None:
            data = as_text(data, encoding)
            kind = _text_format(data) if format == "auto" else None

        if kind in _MATRIX_READERS:
            _refuse_options("a matrix", source=source, target=target, probability=probability)
            edges = _MATRIX_READERS[kind](data, conversion)
        elif kind in ("graphml", "gexf", "gml"):
            _refuse_options("this format", source=source, target=target)
            edges = markup.edges_from_markup(
                data, kind, probability, node_name, conversion, undirected
            )
        elif kind == "parquet":
            edges = edges_from_table(
                workbooks.parquet_table(data), *columns, conversion, undirected
            )
        else:
            text = sniff(data, delimiter, skip_rows, rate_as_edges)
            wanted = [name for name in columns if name is not None]
            guess = format == "auto" and not wanted
            if format == "matrix" or (guess and matrices.looks_like_matrix(text.sample)):
                _refuse_options("a matrix", source=source, target=target, probability=probability)
                edges = matrices.edges_from_text_matrix(text, conversion)
            else:
                table = edge_table(text, header, comments, wanted)
                edges = edges_from_table(table, *columns, conversion, undirected)
        return build_graph(edges, duplicates)


def _text_format(text: bytes) -> str | None:
    """The format of text that is no table."""
    if re.match(rb"(?i)\s*%%?MatrixMarket", text):
        return "mtx"
    if kind := markup.markup_format(text):
        return kind
    if re.match(
        rb'(?i)\s*(<\?xml|<!doctype|<html|\{\s*"|\[\s*[\[{]|\*vertices|version https://git-lfs)',
        text,
    ):
        raise InputError(
            "It begins like JSON, HTML, Pajek, other XML or a Git LFS pointer, none of which is a "
            "graph format that jaxmod reads. Export an edge list or GraphML, or if it is a table, "
            f"set {option('format', 'edges')}."
        )
    return None


def _refuse_options(subject: str, **given: object) -> None:
    for name, value in given.items():
        if value is not None:
            raise InputError(f"{option(name)} does not apply to {subject}; leave it out.")

"""`read_graph`: recognise a file's format and hand it to its reader."""

from __future__ import annotations

import collections
import dataclasses
import os
from collections.abc import Sequence
from contextlib import AbstractContextManager, nullcontext
from typing import Any, Literal, NamedTuple, cast, get_args

import numpy as np

from jaxmod.docstrings import documented
from jaxmod.errors import InputError, Option, check_choice, merged_warnings, show
from jaxmod.from_table.edges.frames import edges_from_frame
from jaxmod.from_table.edges.kinds import note_repeats
from jaxmod.from_table.edges.lists import edges_from_table
from jaxmod.from_table.edges.matrices import edges_from_array, edges_from_matrix
from jaxmod.from_table.edges.options import Conversion, EdgeOptions
from jaxmod.from_table.edges.text import GraphFormat, TextOptions, edges_from_text, rate_as_edges
from jaxmod.graph import ProbabilisticGraph, adjacency
from jaxmod.graph.adapters import anndata_matrix, is_anndata
from jaxmod.graph.edge_kinds import Duplicates, chosen_kind
from jaxmod.graph.edges import EdgeList
from jaxmod.graph.loops import without_loops
from jaxmod.graph.probabilistic import build_graph, note_doubled_edges
from jaxmod.graph.subjects import Subject, joined
from jaxmod.io.content import Text, opened
from jaxmod.io.formats import foreign, markup, networkx_text, pajek
from jaxmod.io.formats.arrays import Arrays
from jaxmod.io.formats.market import is_market, market_matrix
from jaxmod.io.formats.networks import edges_from_network
from jaxmod.io.source import Source, source_name
from jaxmod.kernels.choices import Signed
from jaxmod.tables.dialect import sniff
from jaxmod.tables.frames import is_frame
from jaxmod.tables.names import is_constant
from jaxmod.tables.table import Table

# For each text format that declares its nodes and edges, how it is recognised and how it is read.
_NETWORK_FORMATS = [(markup.is_markup, markup.read_markup), (pajek.is_pajek, pajek.read_pajek)]


@documented
def read_graph(
    path: Source | Sequence[Source],
    *,
    format: GraphFormat = "auto",
    source: str | None = None,
    target: str | None = None,
    probability: str | None = None,
    default_probability: float | None = None,
    scale: float | None = None,
    weight_mean: float | None = None,
    counts: bool = False,
    weight_std: Any = None,
    self_loops: bool | None = None,
    draws: str | bool = False,
    signed: Signed | None = None,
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
    """Read a graph from a file, a data frame or an AnnData.

    The content decides the format, and not the extension. The file may be a list of edges or a
    matrix, as text or xlsx. It may also be Parquet, GraphML, GEXF, GML, Pajek, Matrix Market,
    MATLAB, `.npy` or `.npz`, and may be compressed. Node names in a file are text, and a matrix
    without names has numbered nodes.

    With `draws=True`, `path` may be a list of files, each with the network of one subject or other
    draw. Their nodes are matched by name, and each draw is named after its file.

    Whatever had to be assumed gives an `InputWarning`. Whatever could be read in two ways gives an
    `InputError` that names the option to set.

    Args:
        format: Whether a table is a list of `"edges"` or a `"matrix"`, if that is not detected.
        source: The column of the first end, by name or by number from 1.
        target: The column of the second end.
        probability: The column or edge attribute with the probabilities, counts or mean weights.
            `"none"` ignores it. For an AnnData, a MATLAB file or a `.npz`, it is the name of the
            matrix.
        default_probability: The probability of edges that have none.
        scale: The values are divided by this, for example by 100 if they are percentages.
        weight_mean: If given, each value w is a weight, and becomes the probability 1 − exp(−w /
            weight_mean).
        counts: Whether the values are counts of events. In a list without values, each row is one.
        weight_std: If given, the values are mean weights, and this gives their standard deviations.
            It names a column or an attribute, or is one number for all edges. Write that as `2.0`,
            since in a list `2` means the second column. For a matrix it may be a second matrix: an
            array, a file, another sheet, or another name in the same file or AnnData.
        directed: Whether edges run from the first end, or the row, to the second. It must be given
            for a matrix that is not symmetric, and for a file that declares its edges directed.
        undirected: The same as `directed=False`.
        bipartite: Whether the two columns, or a matrix's rows and columns, are different sets of
            nodes. In GraphML, GEXF and GML, the node attribute `bipartite` or `type` gives the
            sides.
        node_name: The node attribute with the names in GraphML, GEXF or GML, or `"id"`.
        header: Whether the table has a header row. By default that is detected.
        comments: Whether a line such as `#a b 0.5` is a comment, and not an edge.
        decimal: The decimal mark, `"."` or `","`.

    Examples:
        >>> import io, jaxmod
        >>> jaxmod.read_graph(io.StringIO("From;To;Probability\\nNA;007;85%\\n")).nodes
        ('NA', '007')
    """
    check_choice("format", format, get_args(GraphFormat))
    kind = chosen_kind(counts, weight_std, signed, draws)
    directed = _direction(directed, undirected, bipartite)
    if are_files := isinstance(path, list | tuple):
        _check_several(path, draws)
        draws = False  # Each file holds one.
    conversion = Conversion(
        kind, weight_std, self_loops, draws, default_probability, scale, weight_mean, decimal
    )
    options = EdgeOptions(source, target, probability, directed, bipartite, conversion=conversion)
    layout = TextOptions(format, delimiter, header, skip_rows, comments)
    reader = _Reader(options, layout, node_name, sheet, encoding, duplicates)
    if not are_files:
        return reader.read(path).graph
    with merged_warnings():
        subjects = [reader.read(each) for each in cast("Sequence[Source]", path)]
    return joined(_named_apart(subjects))


def _check_several(paths: Any, draws: object) -> None:
    if draws is not True or not paths:
        raise InputError(
            "A list of files is read as draws, one from each. Give at least one file, and set "
            "draws=True."
        )


def _named_apart(subjects: list[Subject]) -> list[Subject]:
    """A stream or a table has no name of its own, and a file may be given twice."""
    counts = collections.Counter(each.name for each in subjects)
    return [
        each if counts[each.name] == 1 else each._replace(name=f"{each.name} ({number})")
        for number, each in enumerate(subjects)
    ]


class _Reader(NamedTuple):
    """All that the user has said."""

    options: EdgeOptions
    layout: TextOptions
    node_name: str | None
    sheet: str | None
    encoding: str | None
    duplicates: Duplicates

    def read(self, path: Any) -> Subject:
        said = self.options.conversion
        with self.open(path) as content:
            edges = self.with_deviations(self.edges(content), path, content)
            if said.draws and not edges.draws:
                raise InputError(
                    "It holds one network, and no draws. Give a table or a stack of them, or a "
                    "file for each."
                )
            if said.self_loops is False:  # They are no repeats.
                edges = without_loops(edges)
            graph = build_graph(edges, self.duplicates, said.self_loops)
            if content is not path:
                note_repeats(edges, graph, self.options, self.duplicates)
                note_doubled_edges(graph)
        return Subject(source_name(path), graph, edges.from_matrix)

    def open(self, source: Any) -> AbstractContextManager[Any]:
        if is_frame(source) or is_anndata(source):
            return nullcontext(source)
        return opened(source, self.sheet, self.encoding)

    def edges(self, content: Any) -> EdgeList:
        options = self.options
        if isinstance(content, Text):
            layout = self.layout._replace(delimiter=self.layout.delimiter or content.delimiter)
            return _from_text(content.data, layout, self.node_name, options)
        if isinstance(content, Table):
            return edges_from_table(content, options)
        # For the next two, `probability` only chooses among several matrices.
        of_matrix = dataclasses.replace(options, probability=None)
        if isinstance(content, Arrays):
            said = options.conversion
            array = content.network(options.probability, said.weight_std, is_stack=bool(said.draws))
            return edges_from_array(array, of_matrix, first=int(content.from_matlab))
        if is_anndata(content):
            matrix = anndata_matrix(content, options.probability)
            names = content.obs_names
            return edges_from_matrix(matrix, of_matrix, names, names)
        return edges_from_frame(content, self.layout.format, options)

    def with_deviations(self, edges: EdgeList, path: Any, content: Any) -> EdgeList:
        """A list has them already. A matrix of mean weights needs a second matrix."""
        given = self.options.conversion.weight_std
        if given is None or edges.weight_std is not None:
            return edges
        if not np.ndim(given) and (str(given).isdecimal() or is_constant(given, ())):
            return edges._replace(weight_std=float(given))
        return adjacency.with_deviations(edges, self._second_matrix(given, path, content))

    def _second_matrix(self, given: Any, path: Any, content: Any) -> EdgeList:
        def reading(name: str | None) -> _Reader:
            options = dataclasses.replace(self.options, probability=name)
            return self._replace(options=options, layout=self.layout._replace(format="matrix"))

        reader = reading(None)
        if np.ndim(given) and not is_frame(given):
            return reader.edges(Arrays({"": given}))
        if isinstance(given, str) and not os.path.exists(given):
            if is_anndata(content) or (isinstance(content, Arrays) and given in content.by_name):
                return reading(given).edges(content)
            if not isinstance(content, Text) or content.delimiter is None:
                raise InputError(
                    "It is a matrix, so",
                    "{weight_std} must name a second one, but there is no file {}. Correct that, "
                    "or set {format='edges'}.",
                    show(given),
                )
            reader = reader._replace(sheet=given)
            given = path
        with reader.open(given) as second:
            if isinstance(second, Text) and is_market(second.data):
                reader = reader._replace(layout=self.layout)
            return reader.edges(second)


def _direction(directed: bool | None, undirected: bool, bipartite: bool) -> bool | None:
    if directed not in (None, True, False):
        raise InputError(f"directed must be True, False or None, not {directed!r}.")
    if undirected or (directed is not None and not directed):
        if directed or bipartite:
            other = Option("directed" if directed else "bipartite", True)
            raise InputError(
                "", "{} and {undirected=True} ask for different modularities; give only one.", other
            )
        return False
    return True if directed else None


def _from_text(
    data: bytes, said: TextOptions, node_name: str | None, options: EdgeOptions
) -> EdgeList:
    if said.format == "auto":
        if is_market(data):
            matrix, pattern = market_matrix(data)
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

"""Opening a table about a graph's pairs, such as their sources or a reviewer's answers."""

import contextlib
from collections.abc import Iterator, Sequence
from typing import Any

from jaxmod.errors import InputError, messages_about
from jaxmod.from_table.edges.frames import list_table
from jaxmod.from_table.edges.list_header import edge_table
from jaxmod.from_table.edges.options import Conversion, EdgeOptions
from jaxmod.from_table.edges.pairs import Pairs
from jaxmod.from_table.edges.text import rate_as_edges
from jaxmod.graph import ProbabilisticGraph
from jaxmod.graph.edge_kinds import PROBABILITIES
from jaxmod.io.content import Text, opened
from jaxmod.io.source import source_name
from jaxmod.tables.dialect import sniff
from jaxmod.tables.frames import is_frame
from jaxmod.tables.table import Table


@contextlib.contextmanager
def opened_pairs(
    path: Any, graph: ProbabilisticGraph, wanted: Sequence[Any], **said: Any
) -> Iterator[Pairs]:
    """The table with the `wanted` columns, read with any options of `read_graph` that are `said`.

    Errors and warnings from the block name the file.
    """
    conversion = Conversion(PROBABILITIES, scale=said.get("scale"), decimal=said.get("decimal"))
    options = EdgeOptions(said.get("source"), said.get("target"), conversion=conversion)
    if is_frame(path):
        with messages_about(source_name(path)):
            yield Pairs(list_table(path), graph, options)
        return
    with opened(path, said.get("sheet"), said.get("encoding")) as content:
        if isinstance(content, Text):
            delimiter = said.get("delimiter") or content.delimiter
            text = sniff(content.data, delimiter, said.get("skip_rows", 0), rate_as_edges)
            names = [str(name) for name in (*wanted, options.source, options.target) if name]
            content = edge_table(text, said.get("header"), said.get("comments"), names)
        if not isinstance(content, Table):
            raise InputError("It holds arrays. Give a table with a row for each pair of nodes.")
        yield Pairs(content, graph, options)

"""Writing results: atomically, never over a file unasked, and with names kept as text."""

from __future__ import annotations

import contextlib
import csv
import io
import json
import math
import os
import re
import secrets
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import IO, Any

import numpy as np

from jaxmod.clustering import Clustering
from jaxmod.docstrings import documented
from jaxmod.errors import InputError, Option, show, warn
from jaxmod.from_table.edges.kinds import KIND_COLUMN, kind_cell
from jaxmod.graph import ProbabilisticGraph, kind_of, storage
from jaxmod.limits import MAX_COLUMNS
from jaxmod.tables.spelling import escape

_OTHER_FORMATS = frozenset(
    (".xlsx .xls .parquet .npy .npz .gz .bz2 .xz .zip .graphml .gml .gexf .mtx .pkl").split()
)
_NOT_IN_XML = re.compile("[^\t\n\x20-\ud7ff\ue000-\ufffd\U00010000-\U0010ffff]")


def write_edges(graph: ProbabilisticGraph, path: str | os.PathLike[str], overwrite: bool) -> None:
    """A table with an edge in each row."""
    if table_format(path) == "json":
        raise InputError(
            f"{path}: A graph is written as .csv, .tsv, .graphml or .gexf, not as JSON."
        )
    names = np.array(distinct_texts(graph.nodes), object)
    if isolated := graph.num_nodes - np.count_nonzero(np.bincount(graph.edges.ravel())):
        warn(f"{isolated:,} node(s) have no edges and are not written.")
    source, target = names[graph.edges].T
    columns, numbers = _number_columns(graph)
    last = [kind] if (kind := kind_cell(graph)) else []
    rows = ([u, v, *own, *last] for u, v, own in zip(source, target, numbers, strict=True))
    with atomic_text(path, overwrite) as stream:
        header = ["source", "target", *columns] + [KIND_COLUMN] * len(last)
        write_table(stream, header, rows, table_format(path))


def _number_columns(graph: ProbabilisticGraph) -> tuple[list[str], Iterable[list[Any]]]:
    """Their names, and each edge's numbers."""
    if not (draws := storage(graph).draws):
        values = np.column_stack([storage(graph).values])
        values = values.astype(np.int64) if graph.counts and not (values % 1).any() else values
        return [kind_of(graph).noun, "weight_std"][: values.shape[1]], values.tolist()
    if len(draws) + 4 > MAX_COLUMNS:
        raise InputError(f"{len(draws):,} draws are too many for a table; pickle the graph.")
    places = zip(*np.unravel_index(draws.columns, draws.array.shape[1:]), strict=True)
    each = (np.asarray(draws.array[:, *place], float).tolist() for place in places)
    return [f"draw_{number + 1}" for number in range(len(draws))], each


@documented
def write_clustering(
    clustering: Clustering, path: str | os.PathLike[str], *, overwrite: bool = False
) -> None:
    """Write each node with the number of its community, so that `read_clustering` gives them back.

    Args:
        clustering: A `Clustering`. `as_clustering` makes one from any other form.
        path: The file. It is written as CSV, unless it ends in `.tsv` or `.json`.

    Examples:
        >>> import jaxmod, pathlib, tempfile
        >>> graph = jaxmod.ProbabilisticGraph.from_edges(["a", "c"], ["b", "d"], 0.5)
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     path = pathlib.Path(folder, "clusters.csv")
        ...     jaxmod.write_clustering(jaxmod.components(graph, 0.5), path)
        ...     jaxmod.read_clustering(path, graph).to_dict()
        {'a': 0, 'b': 0, 'c': 1, 'd': 1}
    """
    if not isinstance(clustering, Clustering):
        raise InputError("write_clustering takes a Clustering; make one with jaxmod.as_clustering.")
    with atomic_text(path, overwrite) as stream:
        write_labels(stream, clustering, table_format(path))


def write_labels(
    stream: IO[str], clustering: Clustering, form: str, *, named: bool = False
) -> None:
    """Each node with the position of its community, which no reader can take for "unassigned".

    Nor can it take so a name that came from a file, so such communities may be `named`.
    """
    labels = list(clustering.to_dict().values()) if named else clustering.labels.tolist()
    pairs = zip(distinct_texts(clustering.nodes, in_table=form != "json"), labels, strict=True)
    if form == "json":
        stream.write(json.dumps(dict(pairs), indent=0) + "\n")
    else:
        write_table(stream, ["node", "community"], pairs, form)


def write_table(
    stream: IO[str], header: Sequence[str], rows: Iterable[Sequence[Any]], form: str
) -> None:
    """Rows as "csv" or "tsv". Text is quoted, and guarded if a spreadsheet would run it."""
    delimiter = "\t" if form == "tsv" else ","
    stream.write(delimiter.join(header) + "\n")
    writer = csv.writer(
        stream, delimiter=delimiter, quoting=csv.QUOTE_NONNUMERIC, lineterminator="\n"
    )
    writer.writerows(
        [escape(cell) if isinstance(cell, str) else cell for cell in row] for row in rows
    )


def table_format(path: str | os.PathLike[str]) -> str:
    """ "json", "tsv" or "csv", by the extension."""
    suffix = Path(path).suffix.lower()
    if suffix in _OTHER_FORMATS:
        raise InputError(f"{path}: jaxmod does not write {suffix} files; use .csv, .tsv or .json.")
    return suffix[1:] if suffix in (".json", ".tsv") else "csv"


def check_destination(path: str | os.PathLike[str], overwrite: bool) -> None:
    """Refuse a path that cannot be written, or that would replace a file unasked."""
    target = Path(path)
    if target.is_dir() or not target.parent.is_dir():
        problem = "It is a folder" if target.is_dir() else "Its folder does not exist"
        raise InputError(f"{path}: {problem}; name a file in an existing folder.")
    if target.is_file() and not overwrite:
        raise InputError(
            f"{path}: It exists;",
            "to replace it, pass {}.",
            Option("force", True, "overwrite=True in Python"),
        )


@contextlib.contextmanager
def atomic_file(path: str | os.PathLike[str], overwrite: bool) -> Iterator[IO[bytes]]:
    """A file that appears under its name only once it is complete."""
    check_destination(path, overwrite)
    if Path(path).exists() and not Path(path).is_file():  # A pipe or device must not be replaced.
        with open(path, "wb") as stream:
            yield stream
        return
    target = Path(path).resolve()
    partial = target.with_name(f".{secrets.token_hex(8)}.partial")
    try:
        with open(partial, "xb") as stream:
            yield stream
            stream.flush()
            os.fsync(stream.fileno())
        check_destination(path, overwrite)
        if target.exists():
            partial.chmod(target.stat().st_mode)
        partial.replace(target)
    finally:
        partial.unlink(missing_ok=True)


@contextlib.contextmanager
def atomic_text(path: str | os.PathLike[str], overwrite: bool) -> Iterator[IO[str]]:
    with atomic_file(path, overwrite) as raw:
        stream = io.TextIOWrapper(raw, encoding="utf-8", errors="backslashreplace", newline="")
        try:
            yield stream
        finally:
            stream.detach()


def distinct_texts(nodes: Sequence[Any], *, in_table: bool = True) -> list[str]:
    """The nodes as text that a reader can tell apart and get back."""
    texts, seen = [str(node) for node in nodes], set()
    for text in texts:
        if text in seen:
            raise InputError(f"Two nodes would both be written as {show(text)}; rename one.")
        if in_table and (not text or "\r" in text or "\0" in text or "\ufeff" in text):
            raise InputError(
                f"The name {show(text)} would not survive in a table; rename the node."
            )
        seen.add(text)
    return texts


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

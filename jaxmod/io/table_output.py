"""Writing graphs, clusterings and results as tables, with names kept as text."""

from __future__ import annotations

import csv
import json
import os
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import IO, Any

import numpy as np

from jaxmod.clustering import Clustering
from jaxmod.docstrings import documented
from jaxmod.errors import InputError, show, warn
from jaxmod.from_table.edges.kinds import KIND_COLUMN, kind_cell
from jaxmod.graph import ProbabilisticGraph, kind_of, storage
from jaxmod.io.destination import atomic_text
from jaxmod.limits import MAX_COLUMNS
from jaxmod.tables.formulas import escape

_OTHER_FORMATS = frozenset(
    (".xlsx .xls .parquet .npy .npz .gz .bz2 .xz .zip .graphml .gml .gexf .mtx .pkl").split()
)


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
    array = np.asarray(draws.array)
    places = zip(*np.unravel_index(draws.columns, draws.array.shape[1:]), strict=True)
    each = (np.asarray(array[:, *place], float).tolist() for place in places)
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


def distinct_texts(nodes: Sequence[Any], *, in_table: bool = True) -> list[str]:
    """The nodes as text that a reader can tell apart and get back."""
    texts = [str(node) for node in nodes]
    seen = set()
    for text in texts:
        if text in seen:
            raise InputError(f"Two nodes would both be written as {show(text)}; rename one.")
        if in_table and (not text or "\r" in text or "\0" in text or "\ufeff" in text):
            raise InputError(
                f"The name {show(text)} would not survive in a table; rename the node."
            )
        seen.add(text)
    return texts

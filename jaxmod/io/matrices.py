"""Arrays and adjacency matrices: .npy, SciPy's .npz, Matrix Market, and matrices as text."""

import io
import math
import warnings
import zipfile
from typing import Any

import numpy as np
from numpy.typing import NDArray

from jaxmod.errors import InputError, option, show
from jaxmod.graph import adjacency
from jaxmod.graph.edges import EdgeList, distinct_nodes
from jaxmod.io.delimited import parse
from jaxmod.io.dialect import Row, Text, unmarked
from jaxmod.io.edge_list import restore_names
from jaxmod.io.limits import check_implied_nodes
from jaxmod.io.numerals import Conversion, is_number
from jaxmod.io.source import parsing

_NPY_HEADERS = {1: np.lib.format.read_array_header_1_0, 2: np.lib.format.read_array_header_2_0}


def load_npy(data: bytes) -> NDArray:
    """An array, after checking that its header promises no more than the file holds."""
    with parsing("a .npy array"):
        stream = io.BytesIO(data)
        major, _ = np.lib.format.read_magic(stream)
        shape, fortran, dtype = _NPY_HEADERS[min(major, 2)](stream)
        if dtype.hasobject:
            raise InputError(
                "It holds pickled Python objects, which could run code and are never loaded; "
                "save an array of numbers or text."
            )
        if math.prod(shape) * max(dtype.itemsize, 1) > len(data) - stream.tell():
            raise InputError(
                f"Its header promises the shape {shape}, but it is cut short; save it again."
            )
        check_implied_nodes(max(shape, default=0))
        flat = np.frombuffer(data, dtype, math.prod(shape), stream.tell())
        return flat.reshape(shape, order="F" if fortran else "C")


def load_npz(data: bytes) -> dict[str, NDArray]:
    with parsing("a .npz archive"), zipfile.ZipFile(io.BytesIO(data)) as archive:
        return {
            name.removesuffix(".npy"): load_npy(archive.read(name)) for name in archive.namelist()
        }


def edges_from_npy(data: bytes, conversion: Conversion) -> EdgeList:
    return _converted(adjacency.from_adjacency(load_npy(data), None), conversion)


def edges_from_npz(data: bytes, conversion: Conversion) -> EdgeList:
    from scipy import sparse

    arrays = load_npz(data)
    if len(arrays) == 1:
        return _converted(adjacency.from_adjacency(arrays.popitem()[1], None), conversion)
    with parsing("a matrix from scipy.sparse.save_npz"):
        check_implied_nodes(int(arrays["shape"].max()))
        matrix = sparse.load_npz(io.BytesIO(data))
        if hasattr(matrix, "check_format"):  # SciPy trusts the indices unless asked to look.
            matrix.check_format(full_check=True)
    return _converted(adjacency.from_adjacency(_without_repeats(matrix), None), conversion)


def edges_from_matrix_market(text: bytes, conversion: Conversion) -> EdgeList:
    """Nodes are numbered from 1, as in the file."""
    from scipy import io as scipy_io

    with parsing("Matrix Market"):
        text = text.lstrip()
        rows, columns, entries, _, field, _ = scipy_io.mminfo(io.BytesIO(text))
        check_implied_nodes(max(rows, columns))
        if entries > len(text):
            raise InputError(
                f"Its header promises {entries:,} entries, but it is cut short; save it again."
            )
        if b"," in text and any(
            b"," in line for line in text.splitlines() if not line.startswith(b"%")
        ):
            raise InputError(
                "It has a comma among its numbers; Matrix Market needs decimal points."
            )
        with warnings.catch_warnings():  # A sparse matrix and a sparse array both do.
            warnings.filterwarnings("ignore", "The default value for `spmatrix`")
            matrix = scipy_io.mmread(io.BytesIO(text))
    edges = adjacency.from_adjacency(_without_repeats(matrix), range(1, rows + 1))
    return _converted(edges, conversion, pattern=field == "pattern")


def looks_like_matrix(sample: list[Row]) -> bool:
    """Whether the first column repeats the labels of a header row, above rows of numbers."""
    rows = _matrix_rows(sample)
    labels, first = _column_labels(rows), [row.cells[0] for row in rows[1:]]
    distinct = len(set(labels)) == len(labels) > 1 and len(set(first)) == len(first)
    # A long file is only sampled, but an edge list cannot have that many columns of numbers.
    complete = len(first) == len(labels) or 3 <= len(first) < len(labels)
    numbers = [is_number(cell) for row in rows[1:] for cell in row.cells[1:] if cell]
    numeric = 4 * sum(numbers) >= 3 * len(numbers)
    corner = rows[0].cells[: -len(labels) or None]
    headed = set(first) <= set(labels) and not any(map(is_number, corner))
    if distinct and complete and numeric and headed:
        return True
    cells = [row.cells for row in rows]
    square = len(cells) >= 2 and all(
        len(row) == len(cells) and all(map(is_number, row)) for row in cells
    )
    if (
        square
        and cells == [list(column) for column in zip(*cells, strict=True)]
        and not all(cell.isdecimal() for row in cells for cell in row[:2])
    ):
        raise InputError(
            "It could be a matrix without labels or a list of edges; set "
            f"{option('format', 'matrix')} or {option('format', 'edges')}."
        )
    return False


def edges_from_text_matrix(text: Text, conversion: Conversion) -> EdgeList:
    """A square table of numbers, with the nodes in its first row and column or numbered from 0."""
    rows = _matrix_rows(text.sample)
    labels = _column_labels(rows)
    labelled = len(rows) > 1 and rows[1].cells[0] in labels
    labelled = labelled and (
        not all(map(is_number, rows[0].cells)) or len(labels) == len(rows[0].cells)
    )
    width = len(labels) + 1 if labelled else len(rows[0].cells)
    table = parse(text, None, rows[labelled].line, width, lambda cells, _: cells[0] in labels)
    columns, nodes = table.columns[labelled:], None
    values = np.stack([conversion.numbers(column, table.place) for column in columns], axis=1)
    if np.isnan(values).any():
        row, column = np.argwhere(np.isnan(values))[0]
        raise InputError(
            f"Column {column + labelled + 1} is empty at {table.place(row)}; "
            "write 0 where there is no edge, and fill both triangles."
        )
    if labelled:
        names = table.columns[0].cells().tolist()
        position = {label: i for i, label in enumerate(distinct_nodes(labels))}
        if odd := {name.strip() for name in names}.symmetric_difference(labels):
            raise InputError(
                f"{show(min(odd))} labels only a row or only a column; the matrix needs both."
            )
        values, nodes = values[:, [position[name.strip()] for name in names]], restore_names(names)
    return _converted(adjacency.from_adjacency(values, nodes), conversion)


def _matrix_rows(sample: list[Row]) -> list[Row]:
    """The rows without comments and without a title, which is narrower than the matrix."""
    rows = unmarked(sample)
    widest = max(len(row.cells) for row in rows)
    rows = rows[
        next(i for i, row in enumerate(rows) if len(row.cells) >= max(min(2, widest), widest - 1)) :
    ]
    labels = set(rows[0].cells)
    return [
        row
        for row in sample
        if row.line >= rows[0].line and (not row.marked or row.cells[0] in labels)
    ]


def _column_labels(rows: list[Row]) -> list[str]:
    """R leaves out the corner cell; others have it."""
    widest = max(len(row.cells) for row in rows)
    return rows[0].cells if len(rows[0].cells) < widest else rows[0].cells[1:]


def _without_repeats(matrix: Any) -> Any:
    """SciPy would add up an entry that is listed twice."""
    if getattr(matrix, "format", None) == "coo" and matrix.tocsr().nnz != matrix.nnz:
        raise InputError(
            "It lists an entry twice, and a sparse matrix would add the two. Remove one, or use "
            f"an edge list, where {option('duplicates')} says how to combine them."
        )
    return matrix


def _converted(edges: EdgeList, conversion: Conversion, *, pattern: bool = False) -> EdgeList:
    values = None if pattern else np.asarray(edges.probability, np.float64)
    return edges._replace(probability=conversion.probabilities(values, edges.place))

"""A data frame as edges: a list of them, or a matrix with its nodes in the index and columns."""

import dataclasses
from typing import Any

from jaxmod.errors import is_instance, show
from jaxmod.from_table.edges.lists import edges_from_table
from jaxmod.from_table.edges.matrices import edges_from_cells, edges_from_matrix
from jaxmod.from_table.edges.options import EdgeOptions
from jaxmod.from_table.usual_names import find_ends
from jaxmod.graph.adjacency import column_order
from jaxmod.graph.edges import EdgeList
from jaxmod.graph.labelled import aligned_with
from jaxmod.graph.number_names import PROBABILITY_NAMES
from jaxmod.tables.frames import frame_numbers, frame_table, holds_numbers
from jaxmod.tables.names import bare_name
from jaxmod.tables.table import Table


def edges_from_frame(frame: Any, form: str, options: EdgeOptions) -> EdgeList:
    is_pandas = is_instance(frame, "pandas", "DataFrame")
    if not is_pandas or form == "edges" or not (form == "matrix" or _is_matrix(frame, options)):
        deviations = aligned_with(options.conversion.weight_std, frame)
        conversion = dataclasses.replace(options.conversion, weight_std=deviations)
        options = dataclasses.replace(options, conversion=conversion)
        return edges_from_table(list_table(frame), options)
    rows, columns = frame.index.tolist(), frame.columns.tolist()
    numbered = all(each == list(range(len(each))) for each in (rows, columns))
    if numbered or not holds_numbers(frame) or frame.empty:
        return edges_from_matrix(frame, options)

    def place(row: int, column: int) -> str:
        return f"column {show(columns[column])} of row {show(rows[row])}"

    return edges_from_cells(frame_numbers(frame), rows, columns, options, place)


def _is_matrix(frame: Any, options: EdgeOptions) -> bool:
    if column_order(frame) is not None:
        return True
    chosen = options.source, options.target, options.probability
    if any(each is not None for each in chosen) or frame.index.nlevels > 1 or frame.shape[1] < 2:
        return False
    names = [frame.index.name, *frame.columns]
    if find_ends(names) or PROBABILITY_NAMES.intersection(map(bare_name, names)):
        return False
    # `pivot` and `crosstab` name both axes. Rows with text for names are no edges' row numbers.
    is_pivot = frame.index.name is not None and frame.columns.name is not None
    named_rows = frame.index.inferred_type == "string" and frame.shape[1] > 2
    return holds_numbers(frame) and (is_pivot or (options.bipartite and named_rows))


def list_table(frame: Any) -> Table:
    """The index counts only where it must hold the ends, as it does after `stack` or `groupby`."""
    index = False
    if is_instance(frame, "pandas", "DataFrame") and not find_ends(frame.columns):
        named = any(name is not None for name in frame.index.names)
        index = (frame.shape[1] < 3 and (named or frame.index.nlevels > 1)) or bool(
            find_ends([*frame.index.names, *frame.columns])
        )
    return frame_table(frame, index=index)

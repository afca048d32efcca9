"""Tables of draws: long, with a column of their numbers, or wide, with a column for each."""

import collections
import re
from collections.abc import Collection
from typing import Any

import numpy as np
from numpy.typing import NDArray

from jaxmod.errors import InputError, record_fact, show, show_some, warn
from jaxmod.from_table.edges.kinds import KIND_COLUMN
from jaxmod.from_table.edges.options import Conversion
from jaxmod.from_table.edges.values import chain_column
from jaxmod.from_table.usual_names import EDGE_IDS, is_quantile
from jaxmod.graph.draws import with_rows
from jaxmod.graph.edges import EdgeList, pair_keys
from jaxmod.graph.number_names import is_deviation_name
from jaxmod.graph.round_off import differ
from jaxmod.limits import Budget
from jaxmod.tables.names import bare_name, is_index_name
from jaxmod.tables.table import Column, Table

_NO_DRAWS = EDGE_IDS.union("mean median lower upper min max draw sample iteration".split())
# Draws seldom differ in their total weight by such a factor.
_OTHER_UNIT = 20
# Among so few, a draw may rise in steps of one by accident.
_FEW_EDGES = 5
_ONE_ROW = (
    "Keep one row for each pair in a draw. If it takes two columns to tell the draws apart, join "
    "them into one."
)
_EVERY_COLUMN = "Every column besides the two ends is taken for a draw, so remove any other."


def from_wide(edges: EdgeList, table: Table, ends: Collection[int], said: Conversion) -> EdgeList:
    names = {
        i: name
        for i, name in enumerate(table.names)
        if i not in ends and name != KIND_COLUMN and not is_index_name(name)
    }
    for name in (table.names[i] for i in ends):
        if bare_name(name).rstrip("0123456789") == "draw":
            advice = "Each row needs both ends. Name their columns with {source} and {target}."
            raise InputError(f"The column {show(name)} seems to be a draw, and no node.", advice)
    for name in names.values():
        if bare_name(name) in _NO_DRAWS or is_deviation_name(name) or is_quantile(name):
            advice = _EVERY_COLUMN + " If it numbers the draws, name it with {draws}."
            raise InputError(f"The column {show(name)} does not seem to be a draw.", advice)
    if not (labels := list(names.values())):
        raise InputError("It has no column besides the two ends; add one for each draw.")
    record_fact(f"draws in {show_some(labels, len(labels), 3)}")
    rows = np.array([said.numbers(table.columns[i], table.place, _EVERY_COLUMN) for i in names])
    if odd := [labels[i] for i in _unlike_the_rest(labels, rows)]:
        warn(
            f"{show_some(odd, len(odd))} is scored as a draw, although its name or its values are "
            f"unlike the others. {_EVERY_COLUMN}"
        )
    return with_rows(edges, rows, tuple(labels), "Column {}")


def _unlike_the_rest(names: list[Any], rows: NDArray) -> NDArray:
    """The columns that number the rows, are in another unit, or break a series of names."""
    stems = [re.sub(r"\d+", "", str(name)) for name in names]
    counts = collections.Counter(stems)
    is_series = 2 * max(counts.values()) > len(names)
    is_odd = np.array([is_series and counts[stem] == 1 < len(names) for stem in stems])
    sizes = np.array([np.abs(row[np.isfinite(row)]).sum() for row in rows])
    is_odd |= sizes > _OTHER_UNIT * (np.quantile(sizes, 0.5, method="lower") or np.inf)
    if rows.shape[1] > _FEW_EDGES:
        is_odd |= [bool((np.diff(row) == 1).all()) for row in rows]
    return np.flatnonzero(is_odd)


def draw_names(table: Table, position: int) -> Column:
    """Each row's draw, from the column at that position, and from its chain if that is needed."""
    numbers = table.columns[position]
    if (of_chains := chain_column(table)) in (None, position) or "" in numbers.texts:
        return numbers
    chains = table.columns[of_chains]
    both = Column(chains.codes.astype(np.int64) * len(numbers.values) + numbers.codes)
    if len(both.values) == len(numbers.values):
        return numbers
    record_fact(f"draws numbered within {show(table.names[of_chains])}")
    pairs = (divmod(key, len(numbers.values)) for key in both.values)
    return Column(both.codes, [f"{chains.texts[c]}:{numbers.texts[d]}" for c, d in pairs])


def from_long(edges: EdgeList, numbers: Column) -> tuple[EdgeList, NDArray]:
    """The draws, from rows that each hold an edge and its weight.

    The first row of each pair comes too.
    """
    if "" in numbers.texts:
        where = edges.place(int(numbers.where(bool).argmin()))
        raise InputError(f"The draw's number is missing at {where}; fill it in or remove the row.")
    pairs = Column(pair_keys(edges.source, edges.target, len(edges.nodes), edges.directed))
    weights = edges.checked_values()
    shape = (len(numbers.values), len(pairs.values))
    Budget().check(8 * shape[0] * shape[1])
    rows = np.full(shape, np.nan)
    cells = (numbers.codes, pairs.codes)
    rows[cells] = weights
    # A matrix that is written out lists each pair both ways, perhaps with round-off.
    if (clashes := differ(rows[cells], weights, edges.source == edges.target)).any():
        i = int(clashes.argmax())
        listings = (numbers.codes == numbers.codes[i]) & (pairs.codes == pairs.codes[i])
        is_one_way = len(set(edges.source[listings])) < listings.sum()
        raise InputError(
            f"The pair at {edges.place(i)} has a second, different weight in the draw "
            f"{show(numbers.texts[numbers.codes[i]])}.",
            _ONE_ROW if is_one_way else f"If direction matters, set {{directed=True}}. {_ONE_ROW}",
        )
    first = np.unique(pairs.codes, return_index=True)[1]
    if len(absent := np.argwhere(np.isnan(rows))):
        warn(
            f"In {len(absent):,} case(s) a draw lacks an edge that others have, and it is 0 there. "
            f"The draw {show(numbers.texts[absent[0, 0]])} lacks the pair at "
            f"{edges.place(first[absent[0, 1]])}."
        )
    once = edges._replace(source=edges.source[first], target=edges.target[first])
    return with_rows(once, np.nan_to_num(rows, copy=False), tuple(numbers.values)), first

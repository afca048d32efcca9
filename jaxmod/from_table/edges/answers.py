"""A reviewer's answers, from a list of pairs with the column `answer`."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from jaxmod.errors import InputError, show, show_some
from jaxmod.from_table.edges.pairs import Pairs
from jaxmod.tables.names import bare_name
from jaxmod.tables.spelling import MISSING

COLUMN = "answer"
_YES = frozenset(["yes", "y", "1", "1.0", "true"])
_NO = frozenset(["no", "n", "0", "0.0", "false"])
# "none" and "-" could as well mean no.
_BLANK = MISSING - {"none", "-"}


class Answers(NamedTuple):
    """One for each pair that has any, in the order of their keys."""

    keys: NDArray
    ends: NDArray
    """The positions of the nodes: (answers, 2). A bipartite graph's first side comes first."""
    is_yes: NDArray


def answers_in(pairs: Pairs) -> Answers:
    table = pairs.table
    found = [i for i, name in enumerate(table.names) if bare_name(name) == COLUMN]
    if len(found) != 1:
        raise InputError(
            f"It needs one column {COLUMN!r} among {show_some(table.names, len(table.names), 20)}. "
            "Add that column, with yes, no or nothing for each pair."
        )
    cells = table.columns[found[0]].map(lambda text: text.strip().lower())
    is_yes = cells.where(_YES.__contains__)
    is_given = is_yes | cells.where(_NO.__contains__)
    if (is_odd := ~is_given & ~cells.where(_BLANK.__contains__)).any():
        row = int(is_odd.argmax())
        raise InputError(
            f"The answer at {table.place(row)} is {show(cells.texts[cells.codes[row]])}. Write yes "
            "or no, 1 or 0, or true or false, or leave it blank."
        )
    rows = np.flatnonzero(is_given)
    _check_nodes(pairs, rows)
    keys, first, which = np.unique(pairs.keys[rows], return_index=True, return_inverse=True)
    if (differs := is_yes[rows] != is_yes[rows[first[which]]]).any():
        one, other = rows[first[which[differs.argmax()]]], rows[differs.argmax()]
        raise InputError(
            f"The pair {pairs.pair(one)} has opposite answers at {table.place(one)} and "
            f"{table.place(other)}. Correct one of them."
        )
    ends = pairs.ends.T[rows[first]]
    if (sides := pairs.graph.sides) is not None:
        ends = np.where(sides[ends[:, :1]] == 0, ends, ends[:, ::-1])
    return Answers(keys, ends, is_yes[rows[first]])


def _check_nodes(pairs: Pairs, rows: NDArray) -> None:
    listed = pairs.listed
    for end, positions in zip((listed.source, listed.target), pairs.ends, strict=True):
        if len(unknown := rows[positions[rows] < 0]):
            raise InputError(
                f"The graph has no node {show(listed.nodes[end[unknown[0]]])}, which is answered "
                f"at {listed.place(unknown[0])}. Correct its name, or add it to the graph."
            )
    sides = pairs.graph.sides
    if sides is not None and len(within := rows[np.equal(*sides[pairs.ends[:, rows]])]):
        raise InputError(
            f"The pair {pairs.pair(within[0])} at {listed.place(within[0])} is on one side of a "
            "bipartite graph, so it can be no edge. Leave its answer blank."
        )

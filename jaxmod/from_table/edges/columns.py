"""Which columns of a table hold an edge's ends: by name, then by content."""

from collections.abc import Sequence
from typing import NamedTuple

from jaxmod.errors import InputError, show, show_some, warn
from jaxmod.from_table.edges import values
from jaxmod.from_table.edges.contents import (
    holds_correlations,
    holds_fractions,
    holds_text,
    holds_times,
    separator_of_pairs,
)
from jaxmod.from_table.edges.options import EdgeOptions
from jaxmod.from_table.usual_names import EDGE_IDS, find_ends
from jaxmod.graph.adjacency import if_triangles
from jaxmod.tables.names import bare_name, find_column, is_index_name
from jaxmod.tables.spelling import counts_up, is_fraction, is_number
from jaxmod.tables.table import Table

# Two columns of nodes share at least this much of all that they name.
_SOME_OVERLAP = 0.25


class EdgeColumns(NamedTuple):
    """Positions in a table. `probability` is None if no column holds one."""

    source: int
    target: int
    probability: int | None


def choose_columns(table: Table, options: EdgeOptions) -> EdgeColumns:
    if len(table.columns) < 2:
        is_numeric = bool(table.columns) and not holds_text(table.columns[0])
        triangle = if_triangles((len(table.columns[0]),)) if is_numeric else ""
        advice = f"set {{delimiter}}. {triangle}".strip()
        raise InputError("An edge needs two columns, but there is one;", advice)
    given = [
        None if wanted is None else find_column(table.names, wanted, role)
        for role, wanted in (("source", options.source), ("target", options.target))
    ]
    usual = find_ends(table.names) or ()
    probability = values.named_probability(table, options, [*given, *usual])
    second = values.second_column(table, options.conversion)
    usable = [i for i in _usable(table) if i != second]
    try:
        source, target = _choose_ends(table, given, usual, probability, usable)
    except InputError:
        _refuse_table_without_ends(table, options)
        raise
    if second is not None and second in (source, target, probability):
        if options.conversion.draws:
            raise InputError("", "{draws} must name a column of its own, with the draws' numbers.")
        raise values.no_room_for_deviations(options.conversion)
    if len({source, target, probability}) < 3:
        raise InputError("source, target and probability must be different columns.")
    others = [i for i in usable if i not in (source, target, probability)]
    if probability is not None:
        values.note_left_over(table, probability, others, options)
    elif options.probability is None:
        if table.header is None and len(others) > 1 and counts_up(table.columns[0].head()):
            others = [i for i in others if i]
        pairs = list(zip(table.columns[source].head(), table.columns[target].head(), strict=True))
        probability = values.unnamed_values(table, others, pairs, options.conversion)
    return EdgeColumns(source, target, probability)


def _refuse_table_without_ends(table: Table, options: EdgeOptions) -> None:
    """Naming the columns of the ends is no remedy where there are none."""
    texts = [i for i, column in enumerate(table.columns) if holds_text(column)]
    for position in texts:
        if mark := separator_of_pairs(table.columns[position]):
            raise InputError(
                f"{show(table.names[position])} seems to hold both ends of each edge in one "
                f"column. Split it at {show(mark)} into two columns, named source and target.",
                "If two other columns are the ends, name them with {source} and {target}.",
            ) from None
    if options.conversion.draws is True and len(texts) < 2:
        raise InputError(
            "Cannot find the two ends of the edges among its columns.",
            "If it has a row for each draw and a column for each edge, as Stan writes, transpose "
            "it and give each row its two ends. Otherwise name the ends with {source} and "
            "{target}.",
        ) from None


def _usable(table: Table) -> list[int]:
    """The columns less those that hold nothing, and the row names that pandas and R write first."""
    usable = [i for i, column in enumerate(table.columns) if not len(column) or not column.is_blank]
    if len(usable) > 2 and table.names[-1] == "" != table.names[-2]:
        usable = [i for i in usable if i < len(table.names) - 1]  # In Parquet they come last.
    return [i for i in usable if i] if _numbers_its_rows(table, len(usable)) else usable


def _numbers_its_rows(table: Table, usable: int) -> bool:
    first, second = table.names[:2]
    by_index = is_index_name(first) and not is_index_name(second) and usable > 2
    by_id = bare_name(first) in EDGE_IDS and usable > 3
    return (by_index or by_id) and table.columns[0].is_unique


def _choose_ends(
    table: Table,
    given: list[int | None],
    usual: Sequence[int],
    probability: int | None,
    usable: list[int],
) -> list[int]:
    free = [i for i in usual or usable if i not in (*given, probability)]
    missing = given.count(None)
    if usual and missing == 1 and len(free) == 2:
        free = [free[given.index(None)]]
    guessed = missing == 2 and not usual
    is_clear = not missing or len(free) == missing
    if guessed and not is_clear and not _ends_lead(table, usable, probability):
        free = _only_names(table, free) or free
        guessed = False
        is_clear = len(free) == 2
    if not (is_clear or guessed):
        raise _unknown_ends(
            f"Cannot tell which of the columns {show_some(table.names, len(table.names), 20)} hold "
            "the two ends of an edge"
        )
    if guessed:
        for doubt in _DOUBTS:
            doubt(_Guess(table, free, probability))
    remaining = iter(free)
    return [next(remaining) if i is None else i for i in given]


def _ends_lead(table: Table, usable: list[int], probability: int | None) -> bool:
    """The first of many named columns could be an id, unless the probability comes third."""
    return len(usable) > 2 and (
        len(usable) == 3 or table.header is None or probability == usable[2]
    )


def _only_names(table: Table, free: list[int]) -> list[int] | None:
    """The only two columns of text, if they come first or share a node."""
    texts = [i for i in free if holds_text(table.columns[i])]
    if len(texts) != 2:
        return None
    first, second = (table.columns[i] for i in texts)
    lead = texts == free[:2] and not (holds_times(first) or holds_times(second))
    share = not set(first.head()).isdisjoint(second.head())
    return texts if share or (lead and not first.is_unique and not second.is_unique) else None


class _Guess(NamedTuple):
    """That the first two `free` columns are the ends. Their content may speak against it."""

    table: Table
    free: list[int]
    probability: int | None

    def cells(self, i: int) -> list[str]:
        return self.table.columns[self.free[i]].head()

    def name(self, i: int) -> str:
        return show(self.table.names[self.free[i]])


def _ends_look_like_probabilities(guess: _Guess) -> None:
    for i in (0, 1):
        column = guess.table.columns[guess.free[i]]
        if holds_fractions(column) or holds_correlations(column):
            cells = list(dict.fromkeys(guess.cells(i)))
            raise InputError(
                f"The nodes would be {show_some(cells, len(cells))}, which look like "
                "probabilities or correlations.",
                "Name the columns with {source} and {target}, or set {format='matrix'}.",
            )


def _first_numbers_the_rows(guess: _Guess) -> None:
    """The third column is then an end, and the probability comes later."""
    free = guess.free
    probability = guess.probability
    later = len(free) > 2 and (len(free) > 3 if probability is None else probability > free[2])
    if later and counts_up(guess.cells(0)) and not any(map(is_fraction, guess.cells(2))):
        raise _unknown_ends(f"{guess.name(0)} may only number the rows")


def _nodes_recur_elsewhere(guess: _Guess) -> None:
    first, second = guess.cells(0), guess.cells(1)
    if not set(first).isdisjoint(second):
        return
    names = {name for name in (*first, *second) if name and not is_number(name)}
    both = f"{guess.name(0)} and {guess.name(1)}"
    for i in range(2, len(guess.free)):
        if not names.isdisjoint(guess.cells(i)):
            raise _unknown_ends(f"{both} share no node, but {guess.name(i)} has some")
    pairs = set(zip(first, second, strict=True))
    if len(guess.free) > 3 and len(pairs) == len(set(first)) == len(set(second)) < len(first):
        raise _unknown_ends(f"{both} always go together, like two names of one node")


def _first_is_a_time(guess: _Guess) -> None:
    """A list of contacts has the time and then the two nodes, which may all be numbers."""
    if len(guess.free) < 3 or (guess.probability is not None and guess.probability < guess.free[2]):
        return
    first, second, third = (guess.table.columns[i] for i in guess.free[:3])
    if holds_fractions(third):
        return
    times, ones, others = map(guess.cells, range(3))
    pairs = list(zip(ones, others, strict=True))
    # A count would sooner or later equal the node before it.
    are_ends = len(set(pairs)) < len(pairs) and all(one != other for one, other in pairs)
    are_ends &= _overlap(ones, others) > max(_SOME_OVERLAP, 2 * _overlap(times, ones))
    if are_ends or (holds_times(first) and not holds_times(second) and not _overlap(times, ones)):
        raise _unknown_ends(
            f"{guess.name(0)} may be a time, and {guess.name(1)} and {guess.name(2)} the nodes"
        )


def _overlap(first: list[str], second: list[str]) -> float:
    return len(set(first) & set(second)) / len({*first, *second} or {""})


def _second_is_a_relation(guess: _Guess) -> None:
    """A knowledge graph lists a head, a relation, a tail and then a confidence."""
    if len(guess.free) < 3 or guess.probability is None or guess.probability < guess.free[2]:
        return
    heads, relations, tails = (set(guess.cells(i)) for i in range(3))
    if len(heads & tails) <= len(heads & relations) or len(tails) <= len(relations):
        return
    evidence = (
        f"{guess.name(0)} shares more of its values with {guess.name(2)} than with {guess.name(1)}"
    )
    if heads.isdisjoint(relations):
        raise _unknown_ends(evidence)
    warn(f"{evidence}, which is taken as the second end;", "{target} sets another.")


_DOUBTS = (
    _ends_look_like_probabilities,
    _first_numbers_the_rows,
    _nodes_recur_elsewhere,
    _first_is_a_time,
    _second_is_a_relation,
)


def _unknown_ends(evidence: str) -> InputError:
    return InputError(
        f"{evidence};", "name the ends with {source} and {target}, by name or by number from 1."
    )

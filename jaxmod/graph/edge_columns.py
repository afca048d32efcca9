"""Which columns of a table hold an edge's ends and its probability: by name, then by content."""

import dataclasses
import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from jaxmod.errors import InputError, option, show, show_some, warn
from jaxmod.graph.columns import (
    PROBABILITY_NAMES,
    WEIGHT_NAMES,
    find_column,
    find_ends,
    is_index_name,
    plain,
    words,
)
from jaxmod.graph.numerals import Conversion, is_fraction, is_number
from jaxmod.graph.spelling import counts_up, whole_number
from jaxmod.graph.table import Column, Table

NO_PROBABILITY = "none"

_PROBABILITY_WORDS = frozenset(["prob", "proba", "probs", "probability", "confidence"])
# Numbers from 0 to 1 under these names are small where an edge is likely.
_NOT_PROBABILITIES = re.compile(r"[pqe]val(ue)?|padj|b?fdr|dist(ance)?|cost|length|error")
# Beside these, "p" is the p-value of a test. A "t" or "z" could also be a time or a position.
_STATISTICS = re.compile(
    r"r|r2|rho|tau|corr?|correlation|pearson.*|spearman.*|[tzf]?stat(istic)?|zscore|estimate|beta"
    r"|se|stderr|chi(2|sq)|oddsratio|log2?(fc|foldchange)|padj(ust(ed)?)?|adjp|fdr|qval(ue)?"
)
_POSSIBLE_STATISTICS = frozenset("tzq")
_EDGE_IDS = frozenset(["id", "edgeid", "suid"])


@dataclasses.dataclass(frozen=True)
class EdgeOptions:
    """What the user has said about a graph's source."""

    source: Any = None
    target: Any = None
    probability: Any = None
    conversion: Conversion = dataclasses.field(default_factory=Conversion)
    directed: bool | None = None
    bipartite: bool = False


class EdgeColumns(NamedTuple):
    """Positions in a table. `probability` is None if no column holds one."""

    source: int
    target: int
    probability: int | None


def choose_columns(table: Table, options: EdgeOptions) -> EdgeColumns:
    if len(table.columns) < 2:
        raise InputError(f"An edge needs two columns, but there is one; set {option('delimiter')}.")
    given = [
        None if wanted is None else find_column(table.names, wanted, role)
        for role, wanted in (("source", options.source), ("target", options.target))
    ]
    usual = find_ends(table.names) or ()
    probability = named_probability(table, options, [*given, *usual])
    usable = _usable(table)
    source, target = _choose_ends(table, given, usual, probability, usable)
    if len({source, target, probability}) < 3:
        raise InputError("source, target and probability must be different columns.")
    if probability is None and options.probability is None:
        others = [i for i in usable if i not in (source, target)]
        probability = _only_numbers(table, others, options.conversion)
    return EdgeColumns(source, target, probability)


def named_probability(
    table: Table, options: EdgeOptions, taken: Sequence[int | None] = ()
) -> int | None:
    """The column that the user chose, or else the one whose name and content say probability."""
    header = table.names
    if options.probability is not None:
        ignored = options.probability == NO_PROBABILITY and NO_PROBABILITY not in header
        return None if ignored else find_column(header, options.probability, "probability")
    free = [i for i in range(len(header)) if i not in taken]
    found = [i for i in free if plain(header[i]) in PROBABILITY_NAMES]
    weights = [i for i in found if plain(header[i]) in WEIGHT_NAMES]
    if found == weights:
        found += [i for i in free if _PROBABILITY_WORDS.intersection(words(header[i]))]
    # Gephi and others give every edge a weight of 1, whatever else it has.
    if constant := [i for i in weights if _is_constant(table.columns[i])]:
        varying = [i for i in found if i not in constant]
        if varying:
            warn(f"{show(header[constant[0]])} is the same for every edge, and is passed over.")
        found = varying or found + [
            i for i in free if _holds_fractions(table.columns[i], vary=True)
        ]
    if len(found) > 1:
        raise InputError(
            f"Any of {show_some((header[i] for i in found), len(found))} could be the "
            f"probability; choose one with {option('probability')}."
        )
    if found and plain(header[found[0]]) == "p":
        _check_p_value([header[i] for i in free])
    return found[0] if found else None


def _usable(table: Table) -> list[int]:
    """The columns less those that hold nothing, and the row names that pandas and R write first."""
    usable = [i for i, column in enumerate(table.columns) if not len(column) or not column.is_blank]
    if len(usable) > 2 and table.names[-1] == "" != table.names[-2]:
        usable = [i for i in usable if i < len(table.names) - 1]  # In Parquet they come last.
    first, second = table.names[:2]
    numbering = (is_index_name(first) and not is_index_name(second)) or (
        plain(first) in _EDGE_IDS and len(usable) > 3
    )
    if numbering and len(usable) > 2 and table.columns[0].is_unique:
        return [i for i in usable if i]
    return usable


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
    # The first of many named columns could as well be an id, unless the probability comes third.
    leading = not usual and missing == 2 and len(usable) > 2
    leading = leading and (len(usable) == 3 or table.header is None or probability == usable[2])
    if missing and len(free) != missing and not leading:
        raise _unknown_ends(
            f"Cannot tell which of the columns {show_some(table.names, len(table.names), 20)} hold "
            "the two ends of an edge"
        )
    if missing == 2 and not usual:
        _check_guessed_ends(table, free, probability)
    remaining = iter(free)
    return [next(remaining) if i is None else i for i in given]


def _check_guessed_ends(table: Table, free: list[int], probability: int | None) -> None:
    """Refuse to take the first two free columns for the ends if their content speaks against it."""
    first, second, *others = (table.columns[i].head() for i in free)
    a, b = (show(table.names[i]) for i in free[:2])
    for i in free[:2]:
        if _holds_fractions(table.columns[i]):
            cells = list(dict.fromkeys(table.columns[i].head()))
            raise InputError(
                f"The nodes would be {show_some(cells, len(cells))}, which look like "
                f"probabilities. Name the columns with {option('source')} and {option('target')}, "
                f"or set {option('format', 'matrix')}."
            )
    # After row numbers, the third column is an end and the probability comes later.
    later = bool(others) and (len(others) > 1 if probability is None else probability > free[2])
    if later and counts_up(first) and not any(map(is_fraction, others[0])):
        raise _unknown_ends(f"{a} may only number the rows")
    if not set(first).isdisjoint(second):
        return
    names = {name for name in (*first, *second) if name and not is_number(name)}
    for i, cells in zip(free[2:], others, strict=True):
        if not names.isdisjoint(cells):
            raise _unknown_ends(f"{a} and {b} share no node, but {show(table.names[i])} has some")
    pairs = set(zip(first, second, strict=True))
    if len(others) > 1 and len(pairs) == len(set(first)) == len(set(second)) < len(first):
        raise _unknown_ends(f"{a} and {b} always go together, like two names of one node")


def _unknown_ends(evidence: str) -> InputError:
    return InputError(
        f"{evidence}; name the ends with {option('source')} and {option('target')}, by name or by "
        "number from 1."
    )


def _only_numbers(table: Table, others: list[int], conversion: Conversion) -> int | None:
    """The probability where no name shows it."""
    header = table.names
    if table.header is None and len(others) > 1 and counts_up(table.columns[0].head()):
        others = [i for i in others if i]
    if table.header is None and len(others) == 1:
        cells = table.columns[others[0]].head()
        wordy = not any(map(is_number, cells)) and conversion.default_probability is not None
        return None if wordy else others[0]
    numeric = [
        i
        for i in others
        if any(map(is_number, table.columns[i].head())) and plain(header[i]) not in _EDGE_IDS
    ]
    if not numeric:
        return None
    if table.header is not None and conversion.default_probability is not None:
        if unused := [header[i] for i in numeric if _holds_fractions(table.columns[i])]:
            warn(
                f"Every edge gets the default, and {show_some(unused, len(unused))} is not used; "
                f"{option('probability')} chooses a column."
            )
        return None
    if len(numeric) > 1 or _NOT_PROBABILITIES.fullmatch(plain(header[numeric[0]])):
        raise InputError(
            f"Cannot tell if {' or '.join(show(header[i]) for i in numeric[:8])} is the "
            f"probability; choose a column by name or number with {option('probability')}."
        )
    warn(
        f"{show(header[numeric[0]])} is taken as the probability; {option('probability')} sets "
        "another."
    )
    return numeric[0]


def _check_p_value(names: list[Any]) -> None:
    for name in names:
        doubt = f"Beside {show(name)}, 'p' may be a p-value, which is small where an edge is likely"
        if _STATISTICS.fullmatch(plain(name)):
            raise InputError(
                f"{doubt}. Choose a column of edge probabilities with {option('probability')}."
            )
        if plain(name) in _POSSIBLE_STATISTICS:
            warn(f"{doubt}. It is taken as the probability; {option('probability')} sets another.")


def _is_constant(column: Column) -> bool:
    if len(column) < 2 or len(set(column.head())) > 1:
        return False
    numbers = column.numbers
    return len(column.values) == 1 if numbers is None else bool(np.all(numbers == numbers[0]))


def _holds_fractions(column: Column, *, vary: bool = False) -> bool:
    """Whether its cells are from 0 to 1 and not all whole; with `vary`, also not all the same."""
    cells = set(column.head()) - {""}
    fractions = set(filter(is_fraction, cells))
    bounds = all(whole_number(cell.replace(",", ".")) in (0, 1) for cell in cells - fractions)
    return bool(fractions) and bounds and len(cells) > vary

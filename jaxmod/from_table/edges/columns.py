"""Which columns of a table hold an edge's ends and its probability: by name, then by content."""

import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from jaxmod.errors import InputError, option, record_fact, show, show_some, warn
from jaxmod.from_table.edges.options import Conversion, EdgeOptions
from jaxmod.from_table.usual_names import find_ends
from jaxmod.tables.names import (
    PROBABILITY_NAMES,
    USUAL_NAMES,
    WEIGHT_NAMES,
    bare_name,
    find_column,
    is_constant,
    is_index_name,
    words,
)
from jaxmod.tables.numerals import is_fraction, is_number
from jaxmod.tables.spelling import counts_up, whole_number
from jaxmod.tables.table import Column, Table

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
# Beside single events, such a column says when each happened.
_OCCASIONS = frozenset(
    "t time timestamp date datetime year month week day hour minute session scan period".split()
)
_EDGE_IDS = frozenset(["id", "edgeid", "suid"])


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
    deviation = _deviation_column(table, options.conversion)
    usable = [i for i in _usable(table) if i != deviation]
    source, target = _choose_ends(table, given, usual, probability, usable)
    if deviation is not None and deviation in (source, target, probability):
        raise _no_room_for_deviations(options.conversion)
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
    conversion = options.conversion
    taken = [*taken, _deviation_column(table, conversion)]
    free = [i for i in range(len(header)) if i not in taken]
    if conversion.law == "probabilities":
        found = _without_constant_weights(table, _named_like_probabilities(header, free), free)
    else:
        found = [i for i in free if bare_name(header[i]) in USUAL_NAMES[conversion.law]]
    if len(found) > 1:
        raise InputError(
            f"Any of {show_some((header[i] for i in found), len(found))} could be the "
            f"{conversion.noun}; choose one with {option('probability')}."
        )
    if found and bare_name(header[found[0]]) == "p":
        _check_p_value([header[i] for i in free])
    return found[0] if found else None


def deviations(table: Table, conversion: Conversion) -> Any:
    """The weights' standard deviations: from their column, as the user gave them, or None."""
    if (column := _deviation_column(table, conversion)) is None:
        given = conversion.weight_std
        return float(given) if isinstance(given, str) else given
    record_fact(f"deviation in {show(table.names[column])}")
    remedy = f"Correct it, or choose the column with {option('weight_std')}"
    return conversion.numbers(table.columns[column], table.place, remedy)


def _deviation_column(table: Table, conversion: Conversion) -> int | None:
    given = conversion.weight_std
    if given is None or np.ndim(given) or is_constant(given, table.names):
        return None
    if str(given).isdecimal() and given not in table.names and len(table.columns) <= 3:
        raise _no_room_for_deviations(conversion)
    return find_column(table.names, given, "weight_std")


def _no_room_for_deviations(conversion: Conversion) -> InputError:
    return InputError(
        f"{option('weight_std', conversion.weight_std)} chooses a column, but the deviations need "
        "one of their own, besides the two ends and the mean. For one deviation on all edges, "
        "write it with a decimal point, as in 2.0."
    )


def _named_like_probabilities(header: list[Any], free: list[int]) -> list[int]:
    """A weight is a weak sign, so beside one, names such as `edge_prob` count too."""
    found = [i for i in free if bare_name(header[i]) in PROBABILITY_NAMES]
    if all(bare_name(header[i]) in WEIGHT_NAMES for i in found):
        found += [i for i in free if _PROBABILITY_WORDS.intersection(words(header[i]))]
    return found


def _without_constant_weights(table: Table, found: list[int], free: list[int]) -> list[int]:
    """Gephi and others give every edge a weight of 1, whatever else it has."""
    weights = (i for i in found if bare_name(table.names[i]) in WEIGHT_NAMES)
    if not (constant := [i for i in weights if _is_constant(table.columns[i])]):
        return found
    if varying := [i for i in found if i not in constant]:
        warn(f"{show(table.names[constant[0]])} is the same for every edge, and is passed over.")
        return varying
    return found + [i for i in free if _holds_fractions(table.columns[i], vary=True)]


def _usable(table: Table) -> list[int]:
    """The columns less those that hold nothing, and the row names that pandas and R write first."""
    usable = [i for i, column in enumerate(table.columns) if not len(column) or not column.is_blank]
    if len(usable) > 2 and table.names[-1] == "" != table.names[-2]:
        usable = [i for i in usable if i < len(table.names) - 1]  # In Parquet they come last.
    return [i for i in usable if i] if _numbers_its_rows(table, len(usable)) else usable


def _numbers_its_rows(table: Table, usable: int) -> bool:
    first, second = table.names[:2]
    by_index = is_index_name(first) and not is_index_name(second) and usable > 2
    by_id = bare_name(first) in _EDGE_IDS and usable > 3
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
    if (
        missing
        and len(free) != missing
        and not (guessed and _ends_lead(table, usable, probability))
    ):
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
        if _holds_fractions(guess.table.columns[guess.free[i]]):
            cells = list(dict.fromkeys(guess.cells(i)))
            raise InputError(
                f"The nodes would be {show_some(cells, len(cells))}, which look like "
                f"probabilities. Name the columns with {option('source')} and {option('target')}, "
                f"or set {option('format', 'matrix')}."
            )


def _first_numbers_the_rows(guess: _Guess) -> None:
    """The third column is then an end, and the probability comes later."""
    free, probability = guess.free, guess.probability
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
    warn(f"{evidence}, which is taken as the second end; {option('target')} sets another.")


_DOUBTS = (
    _ends_look_like_probabilities,
    _first_numbers_the_rows,
    _nodes_recur_elsewhere,
    _second_is_a_relation,
)


def _unknown_ends(evidence: str) -> InputError:
    return InputError(
        f"{evidence}; name the ends with {option('source')} and {option('target')}, by name or by "
        "number from 1."
    )


def _only_numbers(table: Table, others: list[int], conversion: Conversion) -> int | None:
    """The probability where no name shows it."""
    if table.header is None and len(others) > 1 and counts_up(table.columns[0].head()):
        others = [i for i in others if i]
    if table.header is None and len(others) == 1:
        cells = table.columns[others[0]].head()
        is_optional = conversion.default_probability is not None or conversion.counts
        return None if is_optional and not any(map(is_number, cells)) else others[0]
    if conversion.counts:
        others = [i for i in others if _OCCASIONS.isdisjoint(words(table.names[i]))]
    return _only_numeric_column(table, others, conversion)


def _only_numeric_column(table: Table, others: list[int], conversion: Conversion) -> int | None:
    header = table.names
    numeric = [
        i
        for i in others
        if any(map(is_number, table.columns[i].head())) and bare_name(header[i]) not in _EDGE_IDS
    ]
    if not numeric:
        return None
    has_default = conversion.default_probability is not None and conversion.law == "probabilities"
    if table.header is not None and has_default:
        _note_unused([header[i] for i in numeric if _holds_fractions(table.columns[i])])
        return None
    events = f" If each row is one event, set {option('probability', 'none')}." * conversion.counts
    if len(numeric) > 1 or _NOT_PROBABILITIES.fullmatch(bare_name(header[numeric[0]])):
        raise InputError(
            f"Cannot tell if {' or '.join(show(header[i]) for i in numeric[:8])} is the "
            f"{conversion.noun}; choose a column by name or number with {option('probability')}."
            + events
        )
    warn(
        f"{show(header[numeric[0]])} is taken as the {conversion.noun}; {option('probability')} "
        f"chooses another column.{events}"
    )
    return numeric[0]


def _note_unused(names: list[Any]) -> None:
    if names:
        warn(
            f"Every edge gets the default, and {show_some(names, len(names))} is not used; "
            f"{option('probability')} chooses a column."
        )


def _check_p_value(names: list[Any]) -> None:
    for name in names:
        doubt = f"Beside {show(name)}, 'p' may be a p-value, which is small where an edge is likely"
        if _STATISTICS.fullmatch(bare_name(name)):
            raise InputError(
                f"{doubt}. Choose a column of edge probabilities with {option('probability')}."
            )
        if bare_name(name) in _POSSIBLE_STATISTICS:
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

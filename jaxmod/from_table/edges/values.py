"""Which column of a table holds the edges' numbers.

An option decides, or else a name. Where a name decides, a column that would have done as well gets
a note. Where nothing decides between several readings, they are listed in an error.
"""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from jaxmod.errors import InputError, Option, record_fact, show, show_some, warn
from jaxmod.from_table.edges import contents
from jaxmod.from_table.edges.options import Conversion, EdgeOptions
from jaxmod.from_table.usual_names import EDGE_IDS, is_quantile
from jaxmod.graph.number_names import PROBABILITY_NAMES, WEIGHT_NAMES, is_deviation_name
from jaxmod.graph.values import EACH_A_DRAW, note_deviations
from jaxmod.tables.names import bare_name, find_column, is_constant, words
from jaxmod.tables.spelling import is_number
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
# Beside single events, such a column says when each happened, or which one it was.
_OCCASIONS = frozenset(
    "t time timestamp date datetime year month week day hour minute session scan period".split()
) | {"id", "key", "chain"}
# So many columns of numbers may be those of a matrix, or draws.
_MANY = 3


def named_probability(
    table: Table, options: EdgeOptions, taken: Sequence[int | None] = ()
) -> int | None:
    """The column that the user chose, or else the one whose name and content say probability."""
    header = table.names
    if options.probability is not None:
        ignored = options.probability == NO_PROBABILITY and NO_PROBABILITY not in header
        return None if ignored else find_column(header, options.probability, "probability")
    conversion = options.conversion
    taken = [*taken, second_column(table, conversion)]
    free = [i for i in range(len(header)) if i not in taken]
    if conversion.kind.are_chances:
        found = _without_constant_weights(table, _named_like_probabilities(header, free), free)
    else:
        found = [i for i in free if bare_name(header[i]) in conversion.kind.usual_names]
    if len(found) > 1:
        raise InputError(
            f"Any of {show_some((header[i] for i in found), len(found))} could be the "
            f"{conversion.kind.noun};",
            "choose one with {probability}.",
        )
    if found and bare_name(header[found[0]]) == "p":
        _check_p_value([header[i] for i in free])
    return found[0] if found else None


def note_left_over(table: Table, chosen: int, others: Sequence[int], options: EdgeOptions) -> None:
    """Give a note for those of the unused `others` that could change the answer."""
    names = table.names
    conversion = options.conversion
    numeric = [i for i in others if contents.leading_numbers(table.columns[i]) is not None]
    if conversion.weight_std is None and not (conversion.scale or conversion.weight_mean):
        is_chosen = options.probability is not None
        note_deviations(names[chosen], [names[i] for i in numeric], conversion.kind.noun, is_chosen)
    # A name that says what the numbers are leaves no doubt, but an `n` may count anything.
    is_vague = conversion.kind.are_events or bare_name(names[chosen]) in {*WEIGHT_NAMES, "score"}
    if options.probability is not None or not is_vague or table.header is None:
        return
    if rivals := [names[i] for i in numeric if _could_be_values(table, i, conversion)]:
        warn(
            f"{show(names[chosen])} is taken as the {conversion.kind.noun}, and "
            f"{show_some(rivals, len(rivals))} could be too but is not used;",
            "{probability} chooses the column.",
        )


def unnamed_values(
    table: Table, others: list[int], pairs: Sequence[tuple[str, str]], conversion: Conversion
) -> int | None:
    """The column among the `others`, where no name shows it. `pairs` are the first edges."""
    numeric = [i for i in others if any(map(is_number, table.columns[i].head()))]
    if table.header is None and len(others) == 1 and not numeric:
        is_optional = conversion.default_probability is not None or conversion.kind.are_events
        return None if is_optional else others[0]  # Its first cell then gives an error.
    numeric = [i for i in numeric if bare_name(table.names[i]) not in EDGE_IDS]
    if conversion.kind.are_worlds:
        numeric = [i for i in numeric if i != chain_column(table)]
        numeric = [i for i in numeric if not is_deviation_name(table.names[i])] or numeric
    repeats = len(pairs) / max(len(set(pairs)), 1)
    if conversion.kind.are_events:
        numeric = _without_occasions(table, numeric, are_events=repeats > 1)
    if not numeric:
        return None
    names = [table.names[i] for i in numeric]
    has_default = conversion.default_probability is not None and conversion.kind.are_chances
    if table.header is not None and has_default:
        _note_unused(
            [table.names[i] for i in numeric if contents.holds_fractions(table.columns[i])]
        )
        return None
    events = ""
    if conversion.kind.are_events:
        events = " If each row is one event, set {probability='none'}."
    is_doubtful = conversion.kind.are_events and _may_label_events(table, numeric[0], repeats)
    if len(names) > 1 or is_doubtful or _NOT_PROBABILITIES.fullmatch(bare_name(names[0])):
        raise _undecided(names, conversion, events)
    is_third_of_three = table.header is None and len(others) == 1
    if not is_third_of_three or (conversion.kind.are_events and repeats > 1):
        warn(
            f"{show(names[0])} is taken as the {conversion.kind.noun};",
            "{probability} chooses another column." + events,
        )
    return numeric[0]


def deviations(table: Table, conversion: Conversion) -> Any:
    """The weights' standard deviations: from their column, as the user gave them, or None."""
    if (given := conversion.weight_std) is None or (
        column := second_column(table, conversion)
    ) is None:
        return float(given) if isinstance(given, str) else given
    record_fact(f"deviation in {show(table.names[column])}")
    remedy = "Correct it, or choose the column with {weight_std}."
    return conversion.numbers(table.columns[column], table.place, remedy)


def second_column(table: Table, conversion: Conversion) -> int | None:
    """That of the deviations, or of the draws' numbers."""
    if not isinstance(conversion.draws, bool | None):
        return find_column(table.names, conversion.draws, "draws")
    given = conversion.weight_std
    if given is None or np.ndim(given) or is_constant(given, table.names):
        return None
    if str(given).isdecimal() and given not in table.names and len(table.columns) <= 3:
        raise no_room_for_deviations(conversion)
    return find_column(table.names, given, "weight_std")


def chain_column(table: Table) -> int | None:
    """That of a sampler's chains, within which the draws may be numbered."""
    return next((i for i, name in enumerate(table.names) if bare_name(name) == "chain"), None)


def no_room_for_deviations(conversion: Conversion) -> InputError:
    return InputError(
        "Of the columns, the deviations need one of their own, besides the ends and the mean.",
        "{} chooses a column; for one deviation on all edges, write it with a decimal point, as in "
        "2.0.",
        Option("weight_std", conversion.weight_std),
    )


def _undecided(names: list[Any], conversion: Conversion, events: str) -> InputError:
    """It lists the readings."""
    advice = "choose a column by name or number with {probability}." + events
    spread = None
    if conversion.weight_std is None and (spread := next(filter(is_deviation_name, names), None)):
        advice += " For mean weights with deviations, set {}."
    if len(names) >= _MANY:
        advice += " If the columns are nodes, set {format='matrix'}."
    if not conversion.draws:
        advice += " If each is a draw, set {}; if one numbers the draws, name it with {draws}."
    finding = f"Cannot tell if {' or '.join(map(show, names[:8]))} is the {conversion.kind.noun};"
    return InputError(
        finding, advice, *[Option("weight_std", spread)] if spread else [], EACH_A_DRAW
    )


def _could_be_values(table: Table, position: int, conversion: Conversion) -> bool:
    name = table.names[position]
    column = table.columns[position]
    if _is_occasion(name) or is_deviation_name(name) or is_quantile(name):
        return False
    if conversion.kind.are_chances:
        is_reversed = _NOT_PROBABILITIES.fullmatch(bare_name(name))
        is_rival = contents.holds_fractions(column, vary=True) or _is_signed(column)
        return not is_reversed and is_rival
    numbers: Any = contents.leading_numbers(column)
    if conversion.kind.are_events:
        return numbers.min() >= 0 and not (numbers % 1).any()
    return numbers.min() >= 0 or _is_signed(column)


def _is_signed(column: Column) -> bool:
    """Whether it has negative numbers, and more than their signs."""
    numbers: Any = contents.leading_numbers(column)
    return numbers.min() < 0 and len(set(np.abs(numbers)) - {0}) > 1


def _is_occasion(name: Any) -> bool:
    return bare_name(name) in EDGE_IDS or not _OCCASIONS.isdisjoint(words(name))


def _without_occasions(table: Table, numeric: list[int], *, are_events: bool) -> list[int]:
    kept = [i for i in numeric if not _is_occasion(table.names[i])]
    # "visits per day" is no occasion. That shows only if each pair has one row.
    doubtful = [table.names[i] for i in numeric if len(words(table.names[i])) > 1]
    if doubtful and not kept and not are_events:
        warn(
            f"Each row is taken as one event, and {show_some(doubtful, len(doubtful))} is not "
            "used;",
            "{probability} chooses a column of counts.",
        )
    return kept


def _may_label_events(table: Table, position: int, repeats: float) -> bool:
    """Whether a column looks less like counts than like the times or the groups of events."""
    if (numbers := contents.leading_numbers(table.columns[position])) is None:
        return False
    if contents.are_timestamps(numbers):
        return True
    if repeats == 1 or np.ptp(numbers) == 0 or (numbers % 1).any():
        return False
    is_in_order = len(numbers) > 5 and (np.diff(numbers) >= 0).all()
    are_years_or_codes = numbers.min() > max(1000, 10 * np.ptp(numbers))
    return bool(is_in_order or are_years_or_codes or (repeats >= 2 and _are_used_evenly(numbers)))


def _are_used_evenly(numbers: NDArray) -> bool:
    """Whether all are about equally common, as the numbers of groups are.

    Among counts, the small ones are far commoner.
    """
    distinct = np.unique(numbers)
    is_series = len(distinct) == np.ptp(distinct) + 1
    return bool(is_series and len(numbers) > 10 and numbers.mean() > np.quantile(distinct, 0.4))


def _named_like_probabilities(header: list[Any], free: list[int]) -> list[int]:
    """A weight is a weak sign, so beside one, names such as `edge_prob` count too."""
    found = [i for i in free if bare_name(header[i]) in PROBABILITY_NAMES]
    if all(bare_name(header[i]) in WEIGHT_NAMES for i in found):
        found += [i for i in free if _PROBABILITY_WORDS.intersection(words(header[i]))]
    return found


def _without_constant_weights(table: Table, found: list[int], free: list[int]) -> list[int]:
    """Gephi and others give every edge a weight of 1, whatever else it has."""
    weights = (i for i in found if bare_name(table.names[i]) in WEIGHT_NAMES)
    if not (constant := [i for i in weights if contents.is_uniform(table.columns[i])]):
        return found
    if varying := [i for i in found if i not in constant]:
        warn(f"{show(table.names[constant[0]])} is the same for every edge, and is passed over.")
        return varying
    return found + [i for i in free if contents.holds_fractions(table.columns[i], vary=True)]


def _note_unused(names: list[Any]) -> None:
    if names:
        warn(
            f"Every edge gets the default, and {show_some(names, len(names))} is not used;",
            "{probability} chooses a column.",
        )


def _check_p_value(names: list[Any]) -> None:
    for name in names:
        doubt = f"Beside {show(name)}, 'p' may be a p-value, which is small where an edge is likely"
        if _STATISTICS.fullmatch(bare_name(name)):
            raise InputError(
                f"{doubt}.", "Choose a column of edge probabilities with {probability}."
            )
        if bare_name(name) in _POSSIBLE_STATISTICS:
            warn(f"{doubt}. It is taken as the probability;", "{probability} sets another.")

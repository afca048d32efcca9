"""`jaxmod compare`."""

import math
from collections.abc import Sequence
from typing import Any, Literal

import click

import jaxmod
from jaxmod.cli.inputs import Inputs, by_name, reads_graph, recalibrate_option
from jaxmod.cli.printing import Output, Record, as_records, say, writes_results
from jaxmod.cli.rankings import draw_ranking, print_ranking, top_option, write_ranking
from jaxmod.cli.sections import choice_option, graph_command, seed_option
from jaxmod.errors import InputError, printable
from jaxmod.graph import kind_of
from jaxmod.kernels.models.objectives import SCORES
from jaxmod.law import RULE_OF_THREE

_SOURCES = {
    "proven": "proven from the gaps",
    "sampled": "shares of {:,} sampled worlds",
    "cells": "shares of {:,} worlds, drawn as totals between groups of nodes",
    "mixed": "shares of {:,} worlds, drawn where close rivals disagree",
    "normal": "shares of {:,} worlds from the normal law",
    "draws": "exact shares of the {:,} draws",
}
_BASES = {
    "proven": "",
    "estimated": " That bound is an estimate; --method sampled proves one.",
    "presumed": " That bound presumes that far rivals never win; --method sampled proves one.",
}
# The keys of a comparison's record, after the two names.
_KEYS = (
    "mean_difference std_difference probability_first_better probability_tie "
    "probability_second_better standard_error num_samples method error_bound error_basis "
    "reverses_at"
).split()


@graph_command
@click.argument("clusterings", nargs=-1, required=True, metavar="FIRST SECOND...")
@click.option(
    "--samples", default=10_000, show_default=True, help="The number of worlds to sample."
)
@seed_option("the sampled worlds")
@choice_option(
    "--method",
    ["auto", "sampled"],
    "'sampled' draws every edge of every world. On a large graph, 'auto' may take a faster way.",
)
@recalibrate_option
@top_option
@writes_results(plot="the distribution of the difference of two, or the ranking of more,")
@reads_graph()
def compare(
    inputs: Inputs,
    clusterings: Sequence[str],
    samples: int,
    seed: int,
    method: Literal["auto", "sampled"],
    recalibrate: bool,
    top: int | None,
    out: Output,
) -> None:
    """Say whether one clustering really beats the others.

    All are scored in the same worlds, where a world is one outcome of all the uncertain edges. For
    two clusterings, this prints their difference, the chance that each is better, and the
    resolution at which the lead reverses. For more, or with --recalibrate, it ranks them, with each
    one's gap to the leader and its chance of being best. They may be columns of one file.

    \b
    Examples:
      jaxmod compare edges.csv clusters.csv other.csv
      jaxmod compare edges.csv clusters.csv other.csv --samples 100000 --json
      jaxmod compare edges.csv clusters.csv other.csv clusters.csv --top 2
    """
    names, found = zip(*(named := inputs.clusterings(clusterings)), strict=True)
    if len(found) < 2:
        raise InputError("There is only one clustering to compare; give another, or use score.")
    options: dict[str, Any] = {
        **inputs.scoring,
        "num_samples": samples,
        "method": method,
        "seed": seed,
        "progress": inputs.progress,
    }
    if len(found) > 2 or recalibrate:
        options["probabilities"] = inputs.recalibrated(seed) if recalibrate else None
        options["num_samples"] = None if kind_of(inputs.graph).are_worlds else samples
        table = jaxmod.rank_clusterings(inputs.graph, batch := by_name(named), **options)
        table.index = table.index.map({key: i for i, key in enumerate(batch)}.get)
        table.insert(1, "clustering", [names[i] for i in table.index])
        records = as_records(table.rename(columns={"mean": inputs.score_column}))
        _show_ranking(records, table.attrs, samples, top, out)
        out.draw(lambda: draw_ranking(table, names, inputs, top))
        return
    result = jaxmod.compare(inputs.graph, *found, **options)
    if out.form == "table":
        say(f"first:  {printable(names[0])}\nsecond: {printable(names[1])}\n\n{_verdict(result)}")
        if SCORES[inputs.objective].has_resolution:
            say(_reversal(result, inputs.scoring["resolution"]))
    else:
        record = {"first": names[0], "second": names[1]}
        record |= {name: getattr(result, name) for name in _KEYS}
        out.write(list(record), [record], single=True)
    out.draw(lambda: jaxmod.plot.difference(result, names=names, objective=inputs.objective))


def _show_ranking(
    records: list[Record], route: Record, samples: int, top: int | None, out: Output
) -> None:
    """`route` has the `method` that gave the probabilities, and their `error_bound`."""
    if out.form != "table":
        write_ranking([record | route for record in records[:top]], out)
        return
    are_exact = route["method"] == "draws"
    source = _SOURCES[route["method"]].format(route.get("num_samples", samples))
    unseen = RULE_OF_THREE / samples
    for record in records:
        chance = record["probability_best"]
        record["probability_best"] = _percent(chance) if are_exact else _share(chance, unseen)
    error = "" if are_exact else f", each good to within {_percent(route['error_bound'], up=True)}"
    print_ranking(records, top, f"Probabilities are {source}{error}.{_BASES[route['error_basis']]}")


def _verdict(result: "jaxmod.Comparison") -> str:
    chances = (
        result.probability_first_better,
        result.probability_tie,
        result.probability_second_better,
    )
    if result.method == "normal":
        error = result.standard_error
        better, tie, worse = (_within(chance, error) for chance in chances)
        source = f"normal law, proven to within {_percent(error, up=True)}"
    elif result.method == "draws":
        better, tie, worse = map(_percent, chances)
        source = f"exactly, of the {result.num_samples:,} draws"
    else:
        is_split = 0 < result.probability_first_better < 1
        unseen = RULE_OF_THREE / result.num_samples if is_split else result.standard_error
        better, tie, worse = (_share(chance, unseen) for chance in chances)
        if is_split:
            better += f" +/- {_percent(result.standard_error)}"
        how = {"cells": ", drawn as totals", "mixed": ", drawn where they disagree"}
        source = f"of {result.num_samples:,} sampled worlds{how.get(result.method, '')}"
    form = ".3e" if 0 < result.std_difference < 1e-4 else ".6f"
    return (
        f"first - second  {result.mean_difference:+{form}} +/- {result.std_difference:{form}} "
        "(exact mean and std)\n"
        f"first better    {better} ({source})\ntie             {tie}\nsecond better   {worse}"
    )


def _reversal(result: "jaxmod.Comparison", resolution: float | None) -> str:
    if result.reverses_at is None:
        return "reverses        at no resolution"
    here = SCORES[result.objective].default_resolution if resolution is None else resolution
    line = f"reverses        at resolution {result.reverses_at:.4g}"
    if math.isclose(result.reverses_at, here or 0):
        return f"{line}, where the two tie"
    other = "second" if result.mean_difference > 0 else "first"
    side = "above" if result.reverses_at > (here or 0) else "below"
    return f"{line} (the {other} leads {side} it)"


def _share(chance: float, unseen: float) -> str:
    """A share of a sample, which can never show that something is impossible or certain."""
    return _percent(chance) if 0 < chance < 1 - 1e-12 else _within(chance, min(1, unseen))


def _within(chance: float, error: float) -> str:
    if chance <= error and chance < 0.5:
        return f"< {_percent(min(1, chance + error), up=True)}"
    if chance >= 1 - error:
        return f"> {_percent(max(0, chance - error), up=False)}"
    return _percent(chance)


def _percent(chance: float, *, up: bool | None = None) -> str:
    """The chance with two decimals, or up to six to stay off 0% and 100%.

    A bound is rounded outwards.
    """
    nearest = min(chance, 1 - chance)
    digits = min(6, max(2, -math.floor(math.log10(nearest) + 1e-9) - 2)) if nearest > 0 else 2
    scaled = chance * 10 ** (digits + 2)
    steps = (
        round(scaled)
        if up is None
        else max(1, math.ceil(scaled - 1e-6))
        if up
        else min(math.floor(scaled + 1e-6), 10 ** (digits + 2) - 1)
    )
    return f"{steps / 10**digits:.{digits}f}%"

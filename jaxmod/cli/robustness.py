"""`jaxmod robustness`."""

import decimal
from collections.abc import Sequence
from typing import Any

import click

import jaxmod
from jaxmod.cli.inputs import Inputs, reads_graph
from jaxmod.cli.printing import Output, working, writes_results
from jaxmod.cli.reports import first_and_options
from jaxmod.cli.sections import graph_command, repeated_option, seed_option
from jaxmod.cli.tables import print_table
from jaxmod.errors import InputError

_USUAL_EPSILONS = (0.01, 0.02, 0.05, 0.1)
_SHOWN = "epsilon budget lower_bound lowest nominal highest upper_bound verdict".split()
_WRITTEN = (
    "epsilon budget nominal lowest highest can_flip lower_bound upper_bound proven_stable verdict"
).split()


@graph_command
@click.argument("clusterings", nargs=-1, required=True, metavar="CLUSTERING [VERSUS]")
@repeated_option("--epsilon", "E", "The error allowed in each probability.", float)
@repeated_option("--budget", "B", "The error allowed in all of them together.", float)
@seed_option("the search's starting points")
@writes_results(plot="the attained and the proven range")
@reads_graph()
def robustness(
    inputs: Inputs,
    clusterings: Sequence[str],
    epsilon: Sequence[float],
    budget: Sequence[float],
    seed: int,
    out: Output,
) -> None:
    """Show how far wrong probabilities could move the score.

    A search finds probabilities that give the lowest and the highest value, and JSON output
    includes them. The two bounds are proven, so no allowed probabilities can pass them. By default,
    each probability may be off by 0.01, 0.02, 0.05 and 0.1 in turn.

    With two clusterings, the values are of their difference. The verdict then says whether their
    ranking flips, is proven stable, or is undecided. By default, the largest error at which it is
    proven is shown too. For probabilities that are all miscalibrated alike, use jaxmod study.

    \b
    Examples:
      jaxmod robustness edges.csv clusters.csv
      jaxmod robustness edges.csv clusters.csv other.csv --epsilon 0.2 --budget 1
    """
    if len(epsilon) > 1 and len(budget) > 1:
        raise InputError("Repeat --epsilon or --budget, not both.")
    first, options = first_and_options(inputs, clusterings)
    epsilons: Sequence[Any] = epsilon or ([None] if budget else _USUAL_EPSILONS)
    budgets: Sequence[Any] = budget or [None]
    with working("Searching"):
        results = [
            jaxmod.modularity_robustness(
                inputs.graph, first, epsilon=each, budget=total, seed=seed, **options
            )
            for each in epsilons
            for total in budgets
        ]
        margin = {}
        if options["versus"] is not None and not epsilon and not budget:
            found = jaxmod.modularity_robustness(inputs.graph, first, seed=seed, **options)
            margin = {"proven_epsilon": found.proven_epsilon, "flip_epsilon": found.flip_epsilon}
    names = _SHOWN if out.form == "table" else _WRITTEN
    columns = [name for name in names if getattr(results[0], name) is not None]
    records = [{name: getattr(result, name) for name in columns} for result in results]
    if out.form == "table":
        footer = f"The values are of the expected {inputs.objective}.\n"
        footer += "A search attained lowest and highest; the bounds are proven."
        footer += _margin_text(**margin) if margin else ""
        footer += "\nEach edge moves separately here. For miscalibration, run jaxmod study."
        print_table(columns, records, footer=footer)
    else:
        for record, result in zip(records, results, strict=True):
            record |= margin
            if out.form == "json":
                record |= {
                    name: getattr(result, name).tolist()
                    for name in ("lowest_probabilities", "highest_probabilities")
                }
        out.write([*columns, *margin], records)
    out.draw(lambda: jaxmod.plot.robustness(results))


def _margin_text(proven_epsilon: Any, flip_epsilon: Any) -> str:
    # Rounded down, so that what is shown is proven too.
    proven = decimal.Context(3, decimal.ROUND_DOWN).create_decimal(repr(float(proven_epsilon)))
    flip = (
        "no flip was found" if flip_epsilon is None else f"a flip was found at {flip_epsilon:.3g}"
    )
    start = (
        f"The ranking is proven up to epsilon {proven}"
        if proven
        else "The ranking is not proven for any epsilon"
    )
    return f"\n{start}; {flip}."

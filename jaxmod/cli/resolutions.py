"""`jaxmod resolutions`."""

import math
from collections.abc import Sequence
from typing import Any

import click

import jaxmod
from jaxmod.cli.inputs import Inputs, reads_graph
from jaxmod.cli.printing import Output, as_records, writes_results
from jaxmod.cli.sections import graph_command
from jaxmod.cli.tables import print_table


@graph_command
@click.argument("clusterings", nargs=-1, required=True, metavar="CLUSTERING...")
@writes_results(plot="the ranges")
@reads_graph(resolution=False)
def resolutions(inputs: Inputs, clusterings: Sequence[str], out: Output) -> None:
    """Show at which resolutions each clustering is the best.

    At resolution r, a clustering's expected score is intercept + slope * r. The table lists
    each winner once; JSON and CSV list all.

    \b
    Example:
      jaxmod resolutions edges.csv clusters.csv other.csv
    """
    names, found = zip(*inputs.clusterings(clusterings), strict=True)
    objective: Any = inputs.objective
    table = jaxmod.resolution_ranges(
        inputs.graph, found, objective=objective, progress=inputs.progress
    )
    table.index = [names[i] for i in table.index]
    rows = table.reset_index(names="clustering")
    if out.form == "table":
        winners = rows.dropna()
        shown = winners.drop_duplicates(["low", "communities"])
        left_out = {
            "never the best": len(rows) - len(winners),
            "equal to one shown": len(winners) - len(shown),
        }
        footer = " and ".join(f"{count:,} {why}" for why, count in left_out.items() if count)
        print_table(list(shown), as_records(shown), footer=footer and f"Left out: {footer}.")
    else:  # JSON has no infinity.
        out.write(
            list(rows), as_records(rows.replace(math.inf, math.nan) if out.form == "json" else rows)
        )
    out.draw(lambda: jaxmod.plot.resolution_ranges(table))

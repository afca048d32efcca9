"""`jaxmod sensitivity`."""

from collections.abc import Sequence
from typing import Literal

import click

import jaxmod
from jaxmod.cli.inputs import Inputs, reads_graph
from jaxmod.cli.printing import Output, working, writes_results
from jaxmod.cli.reports import draw_report, first_and_options, rows_option, show_report
from jaxmod.cli.sections import by_option, graph_command


@graph_command
@click.argument("clusterings", nargs=-1, required=True, metavar="CLUSTERING [VERSUS]")
@rows_option
@by_option("edge", "node", "community")
@writes_results(plot="the network with the first rows numbered")
@reads_graph()
def sensitivity(
    inputs: Inputs,
    clusterings: Sequence[str],
    top: int | None,
    by: Literal["edge", "node", "community"],
    out: Output,
) -> None:
    """List the edges that make the score most uncertain.

    Edges are sorted by the variance that checking each would remove. A row about a node or a
    community has the totals of its edges. With two clusterings, the report is about their
    difference.

    \b
    Examples:
      jaxmod sensitivity edges.csv clusters.csv --top 5
      jaxmod sensitivity edges.csv clusters.csv other.csv --by node --csv
    """
    first, options = first_and_options(inputs, clusterings)
    with working("Differentiating"):
        report = jaxmod.sensitivity_report(inputs.graph, first, by=by, **options)
    show_report(report, top, out)
    draw_report(inputs, first, report, top, out)

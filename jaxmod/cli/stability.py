"""`jaxmod stability`."""

from typing import Any

import click

import jaxmod
from jaxmod.cli.inputs import Inputs, reads_graph
from jaxmod.cli.printing import Output, writes_results
from jaxmod.cli.reports import draw_weakest, for_people, rows_option, show_report
from jaxmod.cli.sections import by_option, graph_command, seed_option
from jaxmod.graph import kind_of


@graph_command
@click.argument("clustering")
@by_option("community", "node", "edge")
@click.option("--samples", default=100, show_default=True, help="How many worlds to search.")
@seed_option("the samples and the searches")
@rows_option
@writes_results(plot="the network with the least stable rows numbered")
@reads_graph()
def stability(
    inputs: Inputs, clustering: str, by: Any, samples: int, seed: int, top: int | None, out: Output
) -> None:
    """Say whether a search would find these communities again.

    It searches for communities in sampled versions of the network, and compares each result with
    the clustering. The least stable rows come first. By edge, this lists the pairs that are most
    likely to be wrongly joined or split. Needs igraph.

    \b
    Examples:
      jaxmod stability edges.csv clusters.csv
      jaxmod stability edges.csv clusters.csv --by edge --top 5
    """
    ((_, communities),) = inputs.clusterings([clustering], 1)
    graph = inputs.graph
    options: dict[str, Any] = {"num_samples": samples, "seed": seed, "progress": inputs.progress}
    report = jaxmod.stability_report(graph, communities, by=by, **options, **inputs.scoring)
    searches = f"{report.attrs['num_samples']:,} searches by {inputs.objective}"
    footer = f"Stability is the mean Jaccard index in {searches}; 1 is a perfect match."
    if by == "edge":
        report.insert(2, kind_of(graph).noun, graph.weights[report.index])
        footer = f"Together is the share of {searches} that joined the pair."
    shown = for_people(inputs, communities, report, top) if out.form == "table" else report
    show_report(shown, top, out, footer)
    draw_weakest(inputs, communities, report, top, out)

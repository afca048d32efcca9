"""`jaxmod explain`."""

import click

import jaxmod
from jaxmod.cli.analysis import draw_report, show_report
from jaxmod.cli.inputs import Inputs, reads_graph
from jaxmod.cli.printing import Output, working, writes_results
from jaxmod.cli.sections import SectionCommand


@click.command(cls=SectionCommand)
@click.argument("graph")
@click.argument("clustering")
@click.option(
    "--by",
    type=click.Choice(["community", "node"]),
    default="community",
    help="What each row is about.",
)
@click.option(
    "--top",
    type=click.IntRange(1),
    metavar="N",
    help="Keep the first N rows. A table shows 20 by default.",
)
@writes_results(plot="the network with the first rows numbered", networks=True)
@reads_graph()
def explain(inputs: Inputs, clustering: str, by: str, top: int | None, out: Output) -> None:
    """Where a clustering is weak.

    Communities come least dense first, and single nodes last. Nodes come most doubtful first, each
    with the best other community and the loss in expected modularity from moving there. An output
    file ending in .graphml or .gexf gets the network with both reports, for Cytoscape or Gephi.

    \b
    Examples:
      jaxmod explain edges.csv clusters.csv
      jaxmod explain edges.csv clusters.csv --by node --top 5
      jaxmod explain edges.csv clusters.csv --output network.graphml
    """
    ((_, communities),), graph = inputs.clusterings([clustering], 1), inputs.graph
    from jaxmod.export import write_with_reports

    with working("Explaining"):
        if out.form == "network" and out.path:
            report = write_with_reports(graph, out.path, communities, inputs.resolution, out.force)[
                by
            ]
        else:
            make = jaxmod.node_report if by == "node" else jaxmod.community_report
            report = make(graph, communities, resolution=inputs.resolution)
    if by == "community":
        densities = report["density"].where(report["size"] > 1)
        report = report.loc[densities.sort_values(kind="stable").index]
    if out.form != "network":
        show_report(report, top, out)
    if by == "community":  # A single node has no density, and a small graph few communities.
        report = report[report["size"] > 1]
        top = top or max(1, min(len(report) // 4, 5))
    draw_report(inputs, communities, report, top, out)

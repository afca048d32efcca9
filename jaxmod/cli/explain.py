"""`jaxmod explain`."""

import click

import jaxmod
from jaxmod.cli.analysis import show_report
from jaxmod.cli.inputs import Inputs, reads_graph
from jaxmod.cli.printing import Output, working, writes_results


@click.command()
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
@writes_results(plot="the network coloured by community", networks=True)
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
    with working("Explaining"):
        if out.form == "network" and out.path:
            jaxmod.write_graph(
                graph,
                out.path,
                overwrite=out.force,
                communities=communities,
                resolution=inputs.resolution,
            )
        elif by == "node":
            report = jaxmod.node_report(graph, communities, resolution=inputs.resolution)
        else:
            report = jaxmod.community_report(graph, communities, resolution=inputs.resolution)
            report = report.loc[
                report["density"].where(report["size"] > 1).sort_values(kind="stable").index
            ]
    if out.form != "network":
        show_report(report, top, out)
    out.draw(lambda: jaxmod.plot.network(graph, communities, top=0))

"""`jaxmod explain`."""

import click
import numpy as np

import jaxmod
from jaxmod.cli.inputs import Inputs, reads_graph
from jaxmod.cli.printing import Output, working, writes_results
from jaxmod.cli.reports import draw_weakest, for_people, rows_option, show_report
from jaxmod.cli.sections import by_option, graph_command


@graph_command
@click.argument("clustering")
@by_option("community", "node")
@rows_option
@writes_results(plot="the network with the first rows numbered", networks=True)
@reads_graph()
def explain(inputs: Inputs, clustering: str, by: str, top: int | None, out: Output) -> None:
    """Show where a clustering is weak.

    Communities come least dense first, with pairs and single nodes at the end. Nodes come most
    doubtful first, each with its best move and what that move would lose of the expected score. An
    output file ending in .graphml or .gexf gets the network with both reports, for Cytoscape or
    Gephi.

    \b
    Examples:
      jaxmod explain edges.csv clusters.csv
      jaxmod explain edges.csv clusters.csv --by node --top 5
      jaxmod explain edges.csv clusters.csv --output network.graphml
    """
    ((_, communities),) = inputs.clusterings([clustering], 1)
    graph = inputs.graph
    from jaxmod.export import write_with_reports

    with working("Explaining"):
        if out.form == "network" and out.path:
            report = write_with_reports(graph, out.path, communities, inputs.scoring, out.force)[by]
        else:
            make = jaxmod.node_report if by == "node" else jaxmod.community_report
            report = make(graph, communities, **inputs.scoring)
    footer = f"The margin is the expected {inputs.objective} that the move would lose."
    if by == "community":
        report = report.iloc[np.lexsort((report["density"], -report["size"].clip(upper=3)))]
        footer = f"The contributions add up to the expected {inputs.objective}."
    if out.form == "table":
        show_report(for_people(inputs, communities, report, top), top, out, footer)
    elif out.form != "network":
        show_report(report, top, out)
    draw_weakest(inputs, communities, report, top, out)

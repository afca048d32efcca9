"""`jaxmod explain` and `stability`."""

from typing import Any

import click
import numpy as np

import jaxmod
from jaxmod.cli.analysis import TABLE_ROWS, draw_report, rows_option, show_report
from jaxmod.cli.inputs import Inputs, reads_graph
from jaxmod.cli.printing import Output, working, writes_results
from jaxmod.cli.sections import by_option, graph_command, seed_option
from jaxmod.clustering.members import some_members
from jaxmod.graph import kind_of

_MEMBERS_WIDTH, _DRAWN_COMMUNITIES = 22, 12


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
    ((_, communities),), graph = inputs.clusterings([clustering], 1), inputs.graph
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
        show_report(_for_people(inputs, communities, report, top), top, out, footer)
    elif out.form != "network":
        show_report(report, top, out)
    _draw(inputs, communities, report, top, out)


@graph_command
@click.argument("clustering")
@by_option("community", "node", "edge")
@click.option(
    "--samples", type=int, help="How many worlds to search.  [default: 100, or all draws]"
)
@seed_option("the samples and the searches")
@rows_option
@writes_results(plot="the network with the least stable rows numbered")
@reads_graph()
def stability(
    inputs: Inputs, clustering: str, by: Any, samples: Any, seed: int, top: int | None, out: Output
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
    ((_, communities),), graph = inputs.clusterings([clustering], 1), inputs.graph
    options: dict[str, Any] = {"num_samples": samples, "seed": seed, "progress": inputs.progress}
    report = jaxmod.stability_report(graph, communities, by=by, **options, **inputs.scoring)
    searches = f"{report.attrs['num_samples']:,} searches by {inputs.objective}"
    footer = f"Stability is the mean Jaccard index in {searches}; 1 is a perfect match."
    if by == "edge":
        report.insert(2, kind_of(graph).noun, graph.weights[report.index])
        footer = f"Together is the share of {searches} that joined the pair."
    shown = _for_people(inputs, communities, report, top) if out.form == "table" else report
    show_report(shown, top, out, footer)
    _draw(inputs, communities, report, top, out)


def _for_people(
    inputs: Inputs, communities: "jaxmod.Clustering", report: Any, top: int | None
) -> Any:
    """With some members of each community that will be shown, and with a lone move spelled out."""
    if "size" in report:
        shown = report.index[: top or TABLE_ROWS]
        members = some_members(inputs.graph, communities, shown, _MEMBERS_WIDTH)
        return report.assign(members=members + [""] * (len(report) - len(members)))
    if "margin" in report:
        leaves = report["alternative"].isna() & report["margin"].notna()
        return report.assign(alternative=report["alternative"].mask(leaves, "(alone)"))
    return report


def _draw(
    inputs: Inputs, communities: "jaxmod.Clustering", report: Any, top: int | None, out: Output
) -> None:
    if "size" in report:  # A single node has no density, and a small graph few communities.
        report = report[report["size"] > 1] if "density" in report else report
        top = top or max(1, min(len(report) // 4, _DRAWN_COMMUNITIES))
    draw_report(inputs, communities, report, top, out)

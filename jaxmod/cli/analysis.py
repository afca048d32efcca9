"""`jaxmod explain`, `stability`, `sensitivity` and `robustness`, which report on a clustering."""

import decimal
from collections.abc import Sequence
from typing import Any, Literal

import click
import numpy as np

import jaxmod
from jaxmod.cli.inputs import Inputs, reads_graph
from jaxmod.cli.printing import Output, as_records, working, writes_results
from jaxmod.cli.sections import by_option, count_option, graph_command, repeated_option, seed_option
from jaxmod.cli.tables import print_table
from jaxmod.clustering.partition import some_members
from jaxmod.errors import InputError
from jaxmod.graph import kind_of

TABLE_ROWS, _DRAWN_ROWS = 20, 10
_USUAL_EPSILONS = (0.01, 0.02, 0.05, 0.1)
_SHOWN = "epsilon budget lower_bound lowest nominal highest upper_bound verdict".split()
_WRITTEN = (
    "epsilon budget nominal lowest highest can_flip lower_bound upper_bound proven_stable verdict"
).split()

rows_option = count_option("--top", 1, "Keep the first N rows. A table shows 20 by default.")
_MEMBERS_WIDTH, _DRAWN_COMMUNITIES = 22, 12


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
    first, options = _first_and_options(inputs, clusterings)
    with working("Differentiating"):
        report = jaxmod.sensitivity_report(inputs.graph, first, by=by, **options)
    show_report(report, top, out)
    draw_report(inputs, first, report, top, out)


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
    proven is shown too.

    \b
    Examples:
      jaxmod robustness edges.csv clusters.csv
      jaxmod robustness edges.csv clusters.csv other.csv --epsilon 0.2 --budget 1
    """
    if len(epsilon) > 1 and len(budget) > 1:
        raise InputError("Repeat --epsilon or --budget, not both.")
    first, options = _first_and_options(inputs, clusterings)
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
        print_table(columns, records, footer=footer + (_margin_text(**margin) if margin else ""))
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


def show_report(report: Any, top: int | None, out: Output, footer: str = "") -> None:
    """The first rows of a DataFrame."""
    shown = report.head(top or (TABLE_ROWS if out.form == "table" else len(report)))
    columns, records = list(report), as_records(shown)
    if out.form == "table":
        if len(shown) < len(report):
            footer += f"\n{len(shown):,} of {len(report):,} rows; --top sets how many."
        print_table(columns, records, footer=footer.strip())
    else:
        out.write(columns, records)


def draw_report(
    inputs: Inputs, communities: "jaxmod.Clustering", report: Any, top: int | None, out: Output
) -> None:
    top = min(top or _DRAWN_ROWS, TABLE_ROWS)
    out.draw(
        lambda: jaxmod.plot.network(
            inputs.graph, communities, report=report, top=top, **inputs.scoring
        )
    )


def _first_and_options(
    inputs: Inputs, paths: Sequence[str]
) -> tuple["jaxmod.Clustering", dict[str, Any]]:
    first, *others = (clustering for _, clustering in inputs.clusterings(paths, 1, 2))
    return first, {"versus": others[0] if others else None, **inputs.scoring}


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

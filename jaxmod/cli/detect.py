"""`jaxmod detect`."""

from collections.abc import Sequence
from typing import Any

import click

import jaxmod
from jaxmod.cli.inputs import Inputs, reads_graph, singletons
from jaxmod.cli.printing import Output, note, writes_results
from jaxmod.cli.score import score_records
from jaxmod.cli.sections import SectionCommand
from jaxmod.errors import InputError, import_extra
from jaxmod.io.output import write_labels


@click.command(cls=SectionCommand)
@click.argument("graph")
@click.option(
    "--start",
    multiple=True,
    metavar="FILE",
    help="Improve on the clusterings in this file, and keep the best one's labels. "
    "It may be repeated.",
)
@click.option(
    "--seed", default=0, show_default=True, help="The same seed gives the same clustering."
)
@click.option(
    "--runs",
    default=4,
    show_default=True,
    help="How often to run Leiden. More runs search for longer.",
)
@click.option(
    "--chance",
    type=click.IntRange(2),
    metavar="N",
    help="Also search N shuffles of the graph with the same degrees, to see what chance reaches.",
)
@writes_results(plot="the communities")
@reads_graph()
def detect(
    inputs: Inputs, start: Sequence[str], seed: int, runs: int, chance: int | None, out: Output
) -> None:
    """Find a clustering with a high expected score.

    The result is a table of nodes and communities that `jaxmod score` reads. Its score goes to
    standard error. Needs igraph.

    \b
    Examples:
      jaxmod detect edges.csv
      jaxmod detect edges.csv --resolution 1.5 --output fine.csv
      jaxmod detect edges.csv --objective f1 --chance 3
      jaxmod detect edges.csv --start other.csv
    """
    import_extra("igraph", "detect", "Finding communities")
    options: dict[str, Any] = inputs.scoring | {
        "seed": seed,
        "runs": runs,
        "progress": inputs.progress,
    }
    if start and chance:
        raise InputError("Shuffles have no start, so give --start or --chance, not both.")
    starts = [each for _, each in inputs.clusterings(start)] or None
    level = jaxmod.chance_level(inputs.graph, num_shuffles=chance, **options) if chance else None
    found = level.found if level else jaxmod.find_communities(inputs.graph, start=starts, **options)
    with out.stream() as stream:
        write_labels(stream, found.communities, out.form, named=True)
    summary = f"Found {len(found.communities):,} communities"
    if alone := singletons(found.communities):
        summary += f", {alone:,} of them singletons,"
    summary += f" with expected {found.objective} {found.score:.6f}"
    if starts:
        best = score_records(inputs.graph, [("", each) for each in starts], **inputs.scoring)[1]
        summary += f"; the best start had {best.columns['mean'].max():.6f}"
    elif found.objective == "modularity":
        summary += f"; weighted Leiden reached {found.weighted_leiden:.6f} (gain {found.gain:.2g})"
    note(summary + ".")
    if level:
        note(
            f"By chance, on {chance:,} shuffles with the same degrees, the search reached "
            f"{level.mean:.6f} +/- {level.std:.6f} (best {level.scores.max():.6f}); the excess is "
            f"{level.excess:+.6f}."
        )
    out.draw(lambda: jaxmod.plot.network(inputs.graph, found.communities, top=0, **inputs.scoring))

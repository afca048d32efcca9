"""`jaxmod detect`."""

import click

import jaxmod
from jaxmod.cli.inputs import Inputs, reads_graph
from jaxmod.cli.printing import Output, note, writes_results
from jaxmod.errors import import_extra
from jaxmod.io.output import write_labels


@click.command()
@click.argument("graph")
@click.option(
    "--seed", default=0, show_default=True, help="The same seed gives the same clustering."
)
@click.option("--runs", default=4, show_default=True, help="Leiden runs on each of two objectives.")
@writes_results(plot="the network coloured by community")
@reads_graph(clusterings=False)
def detect(inputs: Inputs, seed: int, runs: int, out: Output) -> None:
    """Find a clustering with high expected modularity.

    The result is a table of nodes and communities that `jaxmod score` reads. Its score, and its
    gain over Leiden with the probabilities as weights, go to standard error. Needs igraph.

    \b
    Examples:
      jaxmod detect edges.csv
      jaxmod detect edges.csv --resolution 1.5 --output fine.csv
    """
    import_extra("igraph", "detect", "Finding communities")
    found = jaxmod.find_communities(
        inputs.graph, seed=seed, runs=runs, resolution=inputs.resolution, progress=inputs.progress
    )
    with out.stream() as stream:
        write_labels(stream, found.communities, out.form)
    note(
        f"Found {len(found.communities):,} communities with expected modularity "
        f"{found.expected_modularity:.6f}; weighted Leiden reached {found.weighted_leiden:.6f} "
        f"(gain {found.gain:.2g})."
    )
    out.draw(
        lambda: jaxmod.plot.network(inputs.graph, found.communities, resolution=inputs.resolution)
    )

"""`jaxmod score`."""

from collections.abc import Sequence
from typing import Any, get_args

import click

import jaxmod
from jaxmod.cli.inputs import Inputs, reads_graph
from jaxmod.cli.printing import Output, Record, print_table, working, writes_results
from jaxmod.kernels.methods import Method


@click.command()
@click.argument("graph")
@click.argument("clusterings", nargs=-1, required=True, metavar="CLUSTERING...")
@click.option("--weighted", is_flag=True, help="Add modularity with the probabilities as weights.")
@click.option(
    "--threshold", type=float, metavar="T", help="Add modularity of the edges with p >= T."
)
@click.option(
    "--samples", type=int, metavar="N", help="Add the mean of N sampled worlds, with its error."
)
@click.option("--seed", default=0, show_default=True, help="Seed of the sampled worlds.")
@click.option(
    "--method", type=click.Choice(get_args(Method)), default="auto", help="The exact method."
)
@click.option(
    "--dtype",
    type=click.Choice(["float64", "float32"]),
    default="float64",
    help="Precision of the mean.",
)
@writes_results(plot="one clustering's distribution, or the ranking of several,")
@reads_graph()
def score(
    inputs: Inputs,
    clusterings: Sequence[str],
    weighted: bool,
    threshold: float | None,
    samples: int | None,
    seed: int,
    method: Method,
    dtype: str,
    out: Output,
) -> None:
    """Expected modularity and its standard deviation, both exact.

    The table is ranked; JSON and CSV keep the order given. A file may be - for standard input.

    \b
    Examples:
      jaxmod score edges.csv clusters.csv
      jaxmod score edges.csv clusters.csv other.csv --weighted --threshold 0.5
      jaxmod score edges.csv clusters.csv --json
    """
    named, graph = inputs.clusterings(clusterings), inputs.graph
    common: dict[str, Any] = {"resolution": inputs.resolution}
    records = score_records(graph, named, inputs.resolution, method, dtype, inputs.progress)
    for record, (_, each) in zip(records, named, strict=True):
        if weighted:
            record["weighted_modularity"] = jaxmod.weighted_modularity(graph, each, **common)
        if threshold is not None:
            record["thresholded_modularity"] = jaxmod.thresholded_modularity(
                graph, each, threshold=threshold, **common
            )
        if samples is not None:
            sample = jaxmod.sample_modularity(
                graph, each, num_samples=samples, seed=seed, progress=inputs.progress, **common
            )
            record |= {"sampled_modularity": sample.mean, "standard_error": sample.standard_error}
    if out.form == "table":
        print_ranking(records)
    else:
        out.write(list(records[0]), records)
    if len(named) == 1:
        common |= {
            "threshold": 0.5 if threshold is None else threshold,
            "num_samples": samples or 10_000,
        }
        out.draw(lambda: jaxmod.plot.distribution(graph, named[0][1], seed=seed, **common))
    else:
        names, means, stds = (
            [r[key] for r in records] for key in ("clustering", "expected_modularity", "std")
        )
        out.draw(lambda: jaxmod.plot.ranking(means, stds, names=names))


def score_records(
    graph: "jaxmod.ProbabilisticGraph",
    named: Sequence[tuple[str, "jaxmod.Clustering"]],
    resolution: float = 1.0,
    method: Method = "auto",
    dtype: str = "float64",
    progress: bool = False,
) -> list[Record]:
    batch = [clustering for _, clustering in named]
    options: dict[str, Any] = {"resolution": resolution, "method": method, "dtype": dtype}
    if len(batch) == 1:  # Preparing the graph would not pay.
        with working("Scoring"):
            means = [jaxmod.expected_modularity(graph, batch[0], **options)]
    else:
        means = jaxmod.expected_modularity_batch(
            graph, batch, progress=progress, **options
        ).tolist()
    stds = jaxmod.modularity_std_batch(graph, batch, resolution=resolution, progress=progress)
    return [
        {"clustering": name, "communities": len(each), "expected_modularity": mean, "std": std}
        for (name, each), mean, std in zip(named, means, stds.tolist(), strict=True)
    ]


def print_ranking(records: Sequence[Record]) -> None:
    best_first = sorted(records, key=lambda record: -record["expected_modularity"])
    ranked = [{"rank": rank, **record} for rank, record in enumerate(best_first, 1)]
    print_table(list(ranked[0]), ranked)

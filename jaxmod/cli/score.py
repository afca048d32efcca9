"""`jaxmod score`."""

import contextlib
import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, get_args

import click

import jaxmod
from jaxmod.cli import sections
from jaxmod.cli.inputs import Inputs, Named, reads_graph, recalibrate_option, show_reading
from jaxmod.cli.printing import Output, note, working, writes_results
from jaxmod.cli.rankings import (
    FURTHER_COLUMNS,
    draw_ranking,
    print_ranking,
    score_records,
    top_option,
    with_singletons,
    write_ranking,
)
from jaxmod.cli.tables import print_table
from jaxmod.errors import InputError, recording_facts
from jaxmod.graph import storage
from jaxmod.io.clusterings import as_groups
from jaxmod.io.destination import atomic_text
from jaxmod.io.table_output import table_format, write_labels
from jaxmod.kernels.choices import Method
from jaxmod.kernels.models.objectives import SCORES

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from jaxmod.engine.worlds.interface import Scores

_WHEN_SHUFFLES_HOLD = (
    "A p-value holds only for a grouping that was fixed beforehand. One that was found in these "
    "data always passes; use detect --chance for that. It is too generous where near nodes are "
    "alike."
)


@sections.graph_command
@click.argument("clusterings", nargs=-1, metavar="CLUSTERING...")
@sections.repeated_option(
    "--components", "T", "Also score the connected components of the edges with p >= T.", float
)
@click.option(
    "--reference",
    metavar="FILE",
    help="Add precision, recall and F1 against known groups, which may overlap or omit nodes.",
)
@click.option("--save-best", metavar="FILE", help="Write the best clustering to this file.")
@click.option(
    "--weighted", is_flag=True, help="Add the modularity with the probabilities as weights."
)
@click.option(
    "--threshold", type=float, metavar="T", help="Add the modularity of the edges with p >= T."
)
@click.option(
    "--samples", type=int, metavar="N", help="Add the mean of N sampled worlds, with its error."
)
@sections.count_option(
    "--permutations",
    1,
    "Add a p-value from N shuffles of the labels. It is only for a grouping that was fixed "
    "beforehand.",
)
@click.option(
    "--within",
    metavar="FILE",
    help="Shuffle only within these strata: a file, or a column of the first clustering's file.",
)
@click.option("--by-draw", is_flag=True, help="List the score in each draw, such as each subject.")
@sections.seed_option("the sampled worlds and the shuffles")
@sections.choice_option(
    "--method", get_args(Method), "All give the same mean; auto is the fastest."
)
@sections.choice_option("--dtype", ["float64", "float32"], "The precision of mean and deviation.")
@recalibrate_option
@top_option
@writes_results(plot="one clustering's distribution, or the ranking of several,")
@reads_graph()
def score(
    inputs: Inputs,
    clusterings: Sequence[str],
    components: Sequence[float],
    reference: str | None,
    save_best: str | None,
    weighted: bool,
    threshold: float | None,
    samples: int | None,
    permutations: int | None,
    within: str | None,
    by_draw: bool,
    seed: int,
    method: Method,
    dtype: str,
    recalibrate: bool,
    top: int | None,
    out: Output,
) -> None:
    """Score clusterings exactly, with error bars.

    A world is one outcome of all the uncertain edges. This prints the mean and the standard
    deviation of each clustering's score over all worlds. The table has the best first, and marks a
    tie with =. JSON and CSV keep the order given. Any file may be - for standard input.

    For counts it adds the modularity that was observed, and an unbiased estimate to report. For
    evidence it adds the resolution that each clustering implies.

    \b
    Examples:
      jaxmod score edges.csv clusters.csv
      jaxmod score edges.csv clusters.csv other.csv --weighted --threshold 0.5
      jaxmod score edges.csv clusters.csv other.csv --objective evidence --json
      jaxmod score edges.csv --components 0.5 --components 0.9 --save-best best.csv
    """
    has_extras = weighted or threshold is not None or samples is not None
    is_tuned = method != "auto" or dtype != "float64"
    if (has_extras or is_tuned) and not SCORES[inputs.objective].is_modularity:
        raise InputError(
            "--weighted, --threshold, --samples, --method and --dtype are for modularity; leave "
            "them out, or --objective."
        )
    if recalibrate and (has_extras or is_tuned or permutations):
        raise InputError(
            "--weighted, --threshold, --samples, --permutations, --method and --dtype use the "
            "probabilities as they are; leave them out, or --recalibrate."
        )
    if within is not None and not (permutations and clusterings):
        raise InputError("--within says how a file's labels are shuffled; give --permutations too.")
    for_a_ranking = reference, save_best, permutations, recalibrate, top, out.plot
    if by_draw and (has_extras or is_tuned or any(for_a_ranking)):
        raise InputError("--by-draw lists only scores; leave out the options for a ranking.")
    if not clusterings and not components:
        raise click.UsageError("Missing argument 'CLUSTERING...'; give a file, or --components.")
    if save_best is not None:
        out.check_extra_file(save_best)
    inputs.check_standard_input(*clusterings, reference)
    named = inputs.clusterings(clusterings)
    graph = inputs.graph
    above = [(f"p >= {each:.12g}", jaxmod.components(graph, each)) for each in components]
    inputs.note_conflicts(above)
    named += above
    if by_draw:
        _list_by_draw(inputs, named, out)
        return
    added = {} if reference is None else _agreement(inputs, reference, named)
    strata = None if within is None else inputs.strata(within, clusterings[0])
    draws_law = len(named) == 1 and not recalibrate
    common: dict[str, Any] = {"resolution": inputs.resolution}
    options = inputs.scoring | {"progress": inputs.progress and len(named) > 1}
    options["with_gaps"] = out.plot is not None and not draws_law
    options["probabilities"] = inputs.recalibrated(seed) if recalibrate else None
    with working("Scoring") if len(named) == 1 else contextlib.nullcontext():
        records, found = score_records(graph, named, dtype=dtype, **options)
    ranks = found.columns["rank"].tolist()
    sample = None
    best_first = sorted(range(len(named)), key=ranks.__getitem__)
    for i in best_first[:top]:
        record = records[i]
        each = named[i][1]
        if method != "auto":  # The deviation's kernel gives the usual mean too.
            mean = jaxmod.expected_modularity(graph, each, method=method, dtype=dtype, **common)
            record[inputs.score_column] = mean
        record |= {name: float(column[i]) for name, column in added.items()}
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
        for name in filter(found.columns.__contains__, FURTHER_COLUMNS):
            value = found.columns[name][i].item()
            record[name] = None if math.isnan(value) else value
        if permutations:
            shuffling: dict[str, Any] = inputs.scoring | {"seed": seed, "progress": inputs.progress}
            test = jaxmod.permutation_test(graph, each, strata, permutations, **shuffling)
            record |= {
                "p_value": test.p_value,
                "shuffled_mean": test.mean,
                "shuffled_std": test.std,
            }
    if permutations:
        note(_WHEN_SHUFFLES_HOLD)
    if save_best is not None:
        with atomic_text(save_best, out.force) as stream:
            name, best = named[best_first[0]]
            write_labels(stream, best, table_format(save_best), named=True)
        note(f"Saved {name} as {save_best}.")
    if out.form == "table":
        count = len(storage(graph).draws or ())
        footer = f"The figures are exact over the {count:,} draws." if count > 1 else ""
        shown = with_singletons(records, [each for _, each in named])
        print_ranking([{"rank": ranks[i], **shown[i]} for i in best_first], top, footer)
    else:
        write_ranking([records[i] for i in sorted(best_first[:top])], out)
    if draws_law:
        out.draw(lambda: _draw_law(inputs, found.first, threshold, sample or seed))
    else:
        out.draw(lambda: draw_ranking(found.columns, [name for name, _ in named], inputs, top))


def _agreement(
    inputs: Inputs, reference: str, named: Sequence[tuple[str, "jaxmod.Clustering"]]
) -> dict[str, Any]:
    with recording_facts() as facts:
        known = as_groups(inputs.graph, reference)
    show_reading(reference, facts, f"a reference for {len(known.covered):,} nodes")
    labels = [each.labels for _, each in named]
    return known.agreement(labels) | known.as_partition(labels)


def _list_by_draw(inputs: Inputs, named: Sequence[Named], out: Output) -> None:
    if not SCORES[inputs.objective].is_modularity:
        raise InputError("Draws are scored by modularity; leave out --objective.")
    options: dict[str, Any] = {"resolution": inputs.resolution, "progress": inputs.progress}
    table = jaxmod.scores_by_draw(inputs.graph, [each for _, each in named], **options)
    records = [
        {"draw": draw, "clustering": name, "modularity": value}
        for draw, row in zip(table.index.tolist(), table.to_numpy().tolist(), strict=True)
        for (name, _), value in zip(named, row, strict=True)
    ]
    if out.form == "table":
        print_table(list(records[0]), records)
    else:
        out.write(list(records[0]), records)


def _draw_law(inputs: Inputs, score: "Scores", threshold: float | None, worlds: Any) -> "Axes":
    """Draw the score's law from the mean that is known, and from the worlds already sampled or else
    those of a seed.
    """
    from jaxmod.distribution import usual_law
    from jaxmod.law import tabulate
    from jaxmod.plot.laws import draw_marked, shortcuts

    resolution = float(score.loaded.problem.resolution)
    marks = {}
    if isinstance(worlds, int):
        law = usual_law(score, worlds)
    else:
        law = tabulate(worlds.values, None, 1 + resolution)
    if score.loaded.score.is_modularity:
        cut = 0.5 if threshold is None else threshold
        marks = shortcuts(inputs.graph, score.rows[0].values, cut, resolution)
    return draw_marked(law, score.moments()[0, 0], inputs.objective, marks)

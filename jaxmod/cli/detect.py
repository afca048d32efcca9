"""`jaxmod detect`."""

import math
from collections.abc import Sequence
from typing import Any

import click

import jaxmod
from jaxmod.cli.inputs import Inputs, reads_graph, singletons
from jaxmod.cli.printing import Output, note, writes_results
from jaxmod.cli.rankings import score_records
from jaxmod.cli.sections import count_option, graph_command, repeated_option, seed_option
from jaxmod.errors import import_extra
from jaxmod.io.table_output import write_labels
from jaxmod.kernels.models.objectives import SCORES
from jaxmod.law import EQUAL_MEANS

# An excess is beyond chance from so many deviations on. Few shuffles give a rough deviation, and
# then it must also pass Student's test at this level, which with ten shuffles asks the same.
_DEVIATIONS = 3.0
_CONFIDENCE = 0.99
_BEYOND_CHANCE = (
    "That is beyond chance in one sense only: the degrees do not explain the score. It does not "
    "show that there are groups, since the nearest neighbours in one cloud of points pass too."
)
_AT_CHANCE = "That is no better than chance."


@graph_command
@repeated_option("--start", "FILE", "Improve on these clusterings, and keep their labels.")
@seed_option("the search, which fixes its result")
@click.option("--runs", default=4, show_default=True, help="More runs of Leiden search for longer.")
@count_option(
    "--chance",
    2,
    "Also search N shuffles of the graph with the same degrees and strengths, to see what chance "
    "reaches. Ten are usually enough.",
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
      jaxmod detect edges.csv --objective evidence
      jaxmod detect edges.csv --objective f1 --chance 10
      jaxmod detect edges.csv --start other.csv
    """
    import_extra("igraph", "detect", "Finding communities")
    options: dict[str, Any] = inputs.scoring | {
        "seed": seed,
        "runs": runs,
        "progress": inputs.progress,
    }
    named = inputs.clusterings(start)
    starts = [each for _, each in named] or None
    level = jaxmod.chance_level(inputs.graph, num_shuffles=chance, **options) if chance else None
    if level and not starts:
        found = level.found
    else:
        found = jaxmod.find_communities(inputs.graph, start=starts, **options)
    with out.stream() as stream:
        write_labels(stream, found.communities, out.form, named=True)
    summary = f"Found {len(found.communities):,} communities"
    if alone := singletons(found.communities):
        summary += f", {alone:,} of them singletons,"
    summary += f" with expected {found.objective} {found.score:.6f}"
    if starts:
        best = score_records(inputs.graph, named, **inputs.scoring)[1]
        summary += f"; the best start had {best.columns['mean'].max():.6f}"
    elif SCORES[found.objective].is_modularity:
        summary += f"; weighted Leiden reached {found.weighted_leiden:.6f} (gain {found.gain:.2g})"
    note(summary + ".")
    inputs.note_conflicts([("The result", found.communities)])
    if level:
        if starts:  # They may be fitted to this graph, and would not help its shuffles.
            note(f"Without a start, which shuffles cannot have, it reached {level.score:.6f}.")
        note(_against_chance(level))
    out.draw(lambda: jaxmod.plot.network(inputs.graph, found.communities, top=0, **inputs.scoring))


def _against_chance(level: "jaxmod.ChanceLevel") -> str:
    from scipy.special import stdtrit

    count = len(level.scores)
    figures = (
        f"By chance, on {count:,} shuffles with the same degrees and strengths, the search reached "
        f"{level.mean:.6f} +/- {level.std:.6f} (best {level.scores.max():.6f}); the excess is "
        f"{level.excess:+.6f}"
    )
    if level.std <= EQUAL_MEANS * max(1, abs(level.mean)):
        if SCORES[level.objective].pays_for_labels and level.mean == 0:
            verdict = _BEYOND_CHANCE if level.excess > 0 else _AT_CHANCE
            return f"{figures}. No shuffle shows any structure. {verdict}"
        return f"{figures}. All shuffles scored alike, so they give no verdict."
    needed = max(_DEVIATIONS, stdtrit(count - 1, _CONFIDENCE) * math.sqrt(1 + 1 / count))
    deviations = level.excess / level.std
    figures += f", or {deviations:.1f} deviations"
    if deviations > needed:
        return f"{figures}. {_BEYOND_CHANCE}"
    if deviations > _DEVIATIONS:
        return f"{figures}. So few shuffles give no verdict below {needed:.1f}; use 10 or more."
    return f"{figures}. {_AT_CHANCE}"

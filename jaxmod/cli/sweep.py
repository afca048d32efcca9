"""`jaxmod sweep`."""

import math
from collections.abc import Sequence
from typing import Any

import click

import jaxmod
from jaxmod.cli.inputs import Inputs, Named, reads_graph
from jaxmod.cli.printing import Output, as_records, note, writes_results
from jaxmod.cli.reports import TABLE_ROWS
from jaxmod.cli.sections import count_option, graph_command, seed_option
from jaxmod.cli.tables import print_table
from jaxmod.errors import InputError, printable
from jaxmod.io.table_output import table_format

_SIGNS = {"evidence": "E", "modularity at 1": "M", "modularity at 1/2": "m"}


@graph_command
@click.argument("clusterings", nargs=-1, required=True, metavar="CLUSTERING...")
@click.option(
    "--min-agreement",
    default=0.9,
    show_default=True,
    help="The least adjusted Rand index of a run with the best one of its family.",
)
@count_option("--samples", 1, "Add each family's chance of being best, from N sampled worlds.")
@seed_option("the sampled worlds")
@click.option("--families", metavar="FILE", help="Write the family of each run to this file.")
@count_option("--top", 1, "Keep the best N families. A table shows 20, and the marked ones.")
@writes_results(plot="how the communities split from coarse to fine")
@reads_graph(objective="evidence")
def sweep(
    inputs: Inputs,
    clusterings: Sequence[str],
    min_agreement: float,
    samples: int | None,
    seed: int,
    families: str | None,
    top: int | None,
    out: Output,
) -> None:
    """Sort many runs into families of like runs, and rank those.

    Each row is a family, named after its best run. It shows the resolutions at which one of its
    runs has the highest modularity. The winners by evidence, and by modularity at the resolutions 1
    and 1/2, are marked. Where evidence does not apply, the ranking is by modularity.

    \b
    Examples:
      jaxmod sweep edges.csv clusters.csv other.csv
      jaxmod sweep edges.csv clusters.csv other.csv --samples 1000 --plot tree.png
    """
    if families is not None:
        out.check_extra_file(families)
    runs = _by_short_name(inputs.clusterings(clusterings), clusterings)
    options: dict[str, Any] = {"num_samples": samples, "seed": seed, "progress": inputs.progress}
    report = jaxmod.sweep_report(
        inputs.graph, runs, min_agreement=min_agreement, **inputs.scoring, **options
    )
    rows = report.rename(columns={"mean": f"expected_{report.attrs['objective']}"}).reset_index()
    if out.form == "table":
        _print(rows, report.attrs, top)
    else:  # JSON has no infinity.
        rows = rows.replace(math.inf, math.nan) if out.form == "json" else rows
        out.write(list(rows), as_records(rows.head(top or len(rows))))
    if families is not None:
        pairs = report.attrs["families"].items()
        records = [{"clustering": run, "family": family} for run, family in pairs]
        Output(table_format(families), families, force=out.force).write(list(records[0]), records)
        note(f"Saved the family of each run as {families}.")
    out.draw(lambda: jaxmod.plot.tree(inputs.graph, runs, report=report))


def _by_short_name(named: Sequence[Named], paths: Sequence[str]) -> dict[str, "jaxmod.Clustering"]:
    """The runs of a single file go by their columns alone."""
    prefix = f"{paths[0]}:" if len(paths) == 1 else ""
    runs = {name.removeprefix(prefix): clustering for name, clustering in named}
    if len(runs) < len(named):
        raise InputError("A file is given twice; give each once.")
    return runs


def _print(rows: Any, facts: dict[str, Any], top: int | None) -> None:
    is_shown = rows.index < (top or TABLE_ROWS)
    shown = rows[is_shown if top else is_shown | (rows["winner"] != "")]
    records = as_records(shown)
    for record in records:
        if "probability_best" in record:
            record["chance_best"] = f"{record.pop('probability_best'):.1%}"
        low, high = record.pop("low"), record.pop("high")
        record["wins_at"] = "" if low is None else f"{low:.3g}-{high:.3g}"
        marks = filter(None, record.pop("winner").split(", "))
        record["best_by"] = "".join(_SIGNS[mark] for mark in marks)
    count = f"{rows['runs'].sum():,} runs form {len(rows):,} families"
    lines = [count + (f", of which {len(shown):,} are shown." if len(shown) < len(rows) else ".")]
    lines.append("A family wins at the resolutions where one of its runs has the best modularity.")
    if "error_bound" in facts and facts["method"] != "draws":
        lines.append(f"Chances are good to within {facts['error_bound']:.1%}.")
    lines += [
        f"{_SIGNS[mark]}: the best run by {mark} is {printable(run)}."
        for mark, run in facts["winners"].items()
    ]
    print_table(list(records[0]), records, footer="\n".join(lines), minor=["std", "gap"], digits=4)

"""What the commands that report on a clustering share: their rows, tables and pictures."""

from collections.abc import Sequence
from typing import Any

import jaxmod
from jaxmod.cli.inputs import Inputs
from jaxmod.cli.printing import Output, as_records
from jaxmod.cli.sections import count_option
from jaxmod.cli.tables import print_table
from jaxmod.clustering.partition import some_members

TABLE_ROWS = 20
_DRAWN_ROWS = 10

rows_option = count_option("--top", 1, "Keep the first N rows. A table shows 20 by default.")
_MEMBERS_WIDTH = 22
_DRAWN_COMMUNITIES = 12


def show_report(report: Any, top: int | None, out: Output, footer: str = "") -> None:
    """The first rows of a DataFrame."""
    shown = report.head(top or (TABLE_ROWS if out.form == "table" else len(report)))
    columns = list(report)
    records = as_records(shown)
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


def first_and_options(
    inputs: Inputs, paths: Sequence[str]
) -> tuple["jaxmod.Clustering", dict[str, Any]]:
    first, *others = (clustering for _, clustering in inputs.clusterings(paths, 1, 2))
    return first, {"versus": others[0] if others else None, **inputs.scoring}


def for_people(
    inputs: Inputs, communities: "jaxmod.Clustering", report: Any, top: int | None
) -> Any:
    """The report with some members of each community that will be shown, and with a lone move
    spelled out.
    """
    if "size" in report:
        shown = report.index[: top or TABLE_ROWS]
        members = some_members(inputs.graph, communities, shown, _MEMBERS_WIDTH)
        return report.assign(members=members + [""] * (len(report) - len(members)))
    if "margin" in report:
        leaves = report["alternative"].isna() & report["margin"].notna()
        return report.assign(alternative=report["alternative"].mask(leaves, "(alone)"))
    return report


def draw_weakest(
    inputs: Inputs, communities: "jaxmod.Clustering", report: Any, top: int | None, out: Output
) -> None:
    if "size" in report:  # A single node has no density, and a small graph few communities.
        report = report[report["size"] > 1] if "density" in report else report
        top = top or max(1, min(len(report) // 4, _DRAWN_COMMUNITIES))
    draw_report(inputs, communities, report, top, out)

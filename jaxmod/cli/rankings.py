"""What the commands that score several clusterings share: their records, tables and picture."""

import collections
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import jaxmod
from jaxmod.cli import sections
from jaxmod.cli.inputs import Inputs, by_name, singletons
from jaxmod.cli.printing import Output, Record, note
from jaxmod.cli.tables import print_table

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from jaxmod.ranking import Scored

FURTHER_COLUMNS = "observed", "estimate", "resolution"
_LATEST_COLUMNS = "reference_ari reference_nmi p_value shuffled_mean shuffled_std".split()
_WHICH_TO_REPORT = "Report estimate +/- std. It has no bias, unlike observed, which igraph gives."
top_option = sections.count_option("--top", 1, "Keep only the best N clusterings.")


def with_singletons(
    records: Sequence[Record], clusterings: Sequence["jaxmod.Clustering"]
) -> Sequence[Record]:
    """The records for a printed table, with the number of singletons if there are any."""
    if not any(counts := list(map(singletons, clusterings))):
        return records
    first = list(records[0])[: list(records[0]).index("communities") + 1]
    return [
        {name: record[name] for name in first} | {"singletons": count} | record
        for record, count in zip(records, counts, strict=True)
    ]


def score_records(
    graph: "jaxmod.ProbabilisticGraph",
    named: Sequence[tuple[str, "jaxmod.Clustering"]],
    **options: Any,
) -> tuple[list[Record], "Scored"]:
    """A record for each clustering, and the result of `score_each`."""
    from jaxmod.ranking import score_each

    found = score_each(graph, by_name(named), **options)
    column = f"expected_{options.get('objective', 'modularity')}"
    records = [
        {"clustering": name, "communities": len(each), column: mean, "std": std}
        for (name, each), mean, std in zip(
            named, found.columns["mean"].tolist(), found.columns["std"].tolist(), strict=True
        )
    ]
    return records, found


def draw_ranking(table: Any, names: Sequence[str], inputs: Inputs, top: int | None) -> "Axes":
    """Draw the ranking from the table of `rank_clusterings`, indexed by position in `names`, or its
    columns.
    """
    import pandas as pd

    table = pd.DataFrame(table)
    ordered = [names[i] for i in table.index]
    return jaxmod.plot.ranking(table, names=ordered, top=top or 25, objective=inputs.objective)


def write_ranking(records: Sequence[Record], out: Output) -> None:
    """Further columns come last, so that the others have the same places for every graph."""
    if "estimate" in records[0]:
        note(_WHICH_TO_REPORT)
    columns = sorted(
        records[0], key=lambda name: (name in _LATEST_COLUMNS, name in FURTHER_COLUMNS)
    )
    out.write(columns, records)


def print_ranking(records: Sequence[Record], top: int | None = None, footer: str = "") -> None:
    """Records with a rank, best first."""
    if "estimate" in records[0]:
        footer += f"\n{_WHICH_TO_REPORT}"
    sharing = collections.Counter(record["rank"] for record in records)
    marks = {rank: f"={rank}" if count > 1 else str(rank) for rank, count in sharing.items()}
    shown = [record | {"rank": marks[record["rank"]]} for record in records[:top]]
    cut = f"The best {len(shown):,} of {len(records):,}. " if len(shown) < len(records) else ""
    print_table(list(shown[0]), shown, footer=(cut + footer).strip())

"""Splink's predictions: each compared column twice, as `_l` and `_r`, and ids by dataset."""

from typing import Any

from jaxmod.errors import show, warn
from jaxmod.tables.names import bare_name
from jaxmod.tables.table import Column, Table

SCORES = ("matchweight", "matchprobability")
_SEPARATOR = "-__-"


def id_pairs(header: list[Any]) -> list[tuple[str, str]]:
    """Pairs such as uid_l and uid_r, likeliest id first. Splink puts it before what it compares."""
    stems = [bare_name(str(name)[:-2]) for name in header if str(name).lower().endswith("_l")]
    stems = [stem for stem in stems if stem != "sourcedataset"]
    stems.sort(key=lambda stem: stem != "uniqueid")
    if tuple(map(bare_name, header[:2])) != SCORES:
        stems.sort(key=lambda stem: not stem.endswith("id"))  # Not in Splink's own order.
    return [(stem + "l", stem + "r") for stem in stems]


def dataset_records(dataset: Column, ids: Column) -> Column:
    """Records named as Splink names them across datasets."""
    return Column(dataset.text_cells() + _SEPARATOR + ids.text_cells())


def ends_by_dataset(table: Table, ends: list[Column]) -> list[Column]:
    """Splink's ids are unique only within a dataset, so prefix it if two datasets share one."""
    names = [bare_name(name) for name in table.names]
    if "sourcedatasetl" not in names or "sourcedatasetr" not in names:
        return ends
    datasets = [table.columns[names.index("sourcedataset" + side)] for side in "lr"]
    first, second = map(dataset_records, datasets, ends)
    if len({*first.texts, *second.texts}) == len({*ends[0].texts, *ends[1].texts}):
        return ends
    warn(
        f"Ids repeat across the source datasets, so records are named like {show(first.texts[0])}."
    )
    return [first, second]

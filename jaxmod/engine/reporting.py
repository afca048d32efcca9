"""The table in which a question returns its answer."""

from typing import Any

from jaxmod.engine.loading.problems import Loaded
from jaxmod.kernels.models.objectives import MODULARITY


def as_report(
    loaded: Loaded, columns: Any, by: str | None = None, *, ascending: bool = True
) -> Any:
    """A DataFrame, sorted `by` a column. It tells the pictures any objective but the default."""
    import pandas as pd

    table = pd.DataFrame(columns) if isinstance(columns, dict) else columns
    table = table.sort_values(by, ascending=ascending, kind="stable") if by else table
    if loaded.score != MODULARITY:
        table.attrs["objective"] = loaded.score.name
    return table

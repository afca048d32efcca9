"""Tables for people, fitted to the terminal or else to 80 columns."""

import itertools
import os
import shutil
import sys
import textwrap
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from jaxmod.cli.printing import Record, say
from jaxmod.errors import printable

_WIDTH = 80
_NUMBERS_AS_TEXT = ("rank", "probability_best", "chance_best")
_SMALL_NUMBERS = ("gradient", "variance_removed", "margin")
_SHORT_NUMBERS = "probability count weight weight_std epsilon budget value".split()
_AMOUNTS = (
    "expected_edges inside boundary edges_own edges_alternative resolution flips_at p_value".split()
)
_SHARES = (
    "density conductance stability together reference_precision reference_recall reference_f1 "
    "reference_ari reference_nmi"
).split()
_COUNTS = ("communities", "singletons", "edges", "nodes", "runs")
# A table that is too wide goes without these, the first ones first.
_MINOR = (
    "if_refuted if_confirmed conductance gradient boundary inside singletons communities "
    "edges_alternative edges_own intercept slope reference_nmi reference_precision "
    "reference_recall reference_ari observed shuffled_std"
).split()


class _Fit(NamedTuple):
    left_out: Sequence[str] = ()
    folder: str = ""
    """The folder of all the clusterings, if their names go without it."""
    gap: int = 2
    wrapped: Sequence[str] = ()
    """The columns that are headed by a word on each line."""


def print_table(
    columns: Sequence[str],
    records: Sequence[Record],
    *,
    footer: str = "",
    minor: Sequence[str] = _MINOR,
    digits: int = 6,
) -> None:
    """No name or number is ever cut, so a table that cannot fit is printed as wide as it is.

    To fit, it may go without the `minor` columns. A score has so many `digits` after the point.
    """
    width = shutil.get_terminal_size().columns if sys.stdout.isatty() else _WIDTH
    cells = {name: [_cell(name, record[name], digits) for record in records] for name in columns}
    numeric = {
        name
        for name in columns
        if name in _NUMBERS_AS_TEXT or any(isinstance(r[name], int | float) for r in records[:50])
    }
    fitting = (
        fit for room in (width, _WIDTH) for fit in _fits(cells, minor) if _width(cells, fit) <= room
    )
    fit = next(fitting, _Fit())
    notes = footer.splitlines()
    if fit.folder:
        notes.append(f"The files are in {fit.folder}")
    if hidden := [name.replace("_", " ") for name in fit.left_out if name != "singletons"]:
        notes.append(f"No room for {', '.join(hidden)}; --csv has every column.")
    below = [
        textwrap.fill(note, max(width, _WIDTH), break_long_words=False, break_on_hyphens=False)
        for note in notes
    ]
    lines = _lines(_fitted(cells, fit), numeric, fit.gap)
    say("\n".join([*lines, "", *below] if below else lines))


def _fits(cells: dict[str, list[str]], minor: Sequence[str]) -> Iterator[_Fit]:
    """Ways to lay the table out, the plainest first."""
    minor = [name for name in minor if name in cells]
    if "estimate" in cells:  # That is the one to report.
        minor.append("expected_modularity")
    folders = dict.fromkeys(["", _common_folder(cells.get("clustering", []))])
    wraps = (), [name for name in cells if not name.startswith("expected")], list(cells)
    for count, folder, gap, wrapped in itertools.product(
        range(len(minor) + 1), folders, (2, 1), wraps
    ):
        yield _Fit(minor[:count], folder, gap, wrapped)


def _common_folder(paths: list[str]) -> str:
    folder = paths[0] if paths else ""
    while folder and not (
        folder.endswith(os.sep) and all(each.startswith(folder) for each in paths)
    ):
        folder = folder[:-1]
    return folder


def _fitted(cells: dict[str, list[str]], fit: _Fit) -> list[tuple[str, list[str], list[str]]]:
    """Each column's name, the lines of its heading, and its cells."""
    return [
        (
            name,
            name.split("_") if name in fit.wrapped else [name.replace("_", " ")],
            [text.removeprefix(fit.folder) for text in texts] if name == "clustering" else texts,
        )
        for name, texts in cells.items()
        if name not in fit.left_out
    ]


def _width(cells: dict[str, list[str]], fit: _Fit) -> int:
    from rich.cells import cell_len

    columns = _fitted(cells, fit)
    return sum(max(map(cell_len, head + body)) + fit.gap for _, head, body in columns) - fit.gap


def _lines(
    columns: list[tuple[str, list[str], list[str]]], numeric: set[str], gap: int
) -> list[str]:
    """Cells are plain `Text`, so a name is never read as markup."""
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    padding = 0, gap - 1
    table = Table(
        box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=padding, collapse_padding=True
    )
    for name, head, _ in columns:
        table.add_column("\n".join(head), justify="right" if name in numeric else "left")
    for row in zip(*(body for *_, body in columns), strict=True):
        table.add_row(*map(Text, row))
    # Rich would break numbers to fit the terminal, so give it all the room it wants.
    console = Console(width=10_000, highlight=False)
    with console.capture() as captured:
        console.print(table)
    return [line.rstrip() for line in captured.get().splitlines()]


def _cell(column: str, value: Any, digits: int) -> str:
    if value is None:
        return ""
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return _number(column, value, digits)
    return f"{value:,}" if isinstance(value, int) and column in _COUNTS else printable(value)


def _number(column: str, value: float, digits: int) -> str:
    if column in _SMALL_NUMBERS or (column in ("std", "gap", "gap_std") and 0 < value < 1e-4):
        return f"{value:.3e}"
    if column in _SHORT_NUMBERS:
        return f"{value:.6g}"
    if column in _AMOUNTS:
        return f"{value:,.0f}" if value >= 1000 else f"{value:.3g}"
    return f"{value:.3f}" if column in _SHARES else f"{round(value, digits) + 0.0:.{digits}f}"

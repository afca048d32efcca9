"""An optional progress bar on standard error."""

import contextlib
import time
from collections.abc import Callable, Iterator

Advance = Callable[[int], None]
"""What is called with each amount of work that is done."""

# Work that ends sooner than this shows no bar at all.
_DELAY_SECONDS = 0.5


@contextlib.contextmanager
def progress_bar(show: bool, description: str, total: int | None) -> Iterator[Advance]:
    """Yields a function to call with each amount of work done."""
    if not show:
        yield lambda _: None
        return
    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress

    console = Console(stderr=True)
    columns = (*Progress.get_default_columns(), MofNCompleteColumn())
    bar = Progress(*columns, console=console, transient=console.is_terminal, redirect_stdout=False)
    task = bar.add_task(description, total=total)
    began = time.monotonic()

    def advance(amount: int) -> None:
        bar.advance(task, amount)
        if time.monotonic() - began > _DELAY_SECONDS:
            bar.start()

    try:
        yield advance
    finally:
        if bar.live.is_started:
            bar.stop()

"""Results to standard output or a file, and notes to standard error."""

import contextlib
import dataclasses
import functools
import io
import json
import re
import sys
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import IO, TYPE_CHECKING, Any

import click

from jaxmod.cli.sections import OUTPUT, SectionOption
from jaxmod.errors import InputError, import_extra, printable
from jaxmod.io.destination import atomic_file, atomic_text, check_destination
from jaxmod.io.markup_output import is_markup
from jaxmod.io.table_output import table_format, write_table

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Record = dict[str, Any]

_PLOT_FORMATS = ("png", "svg", "pdf")

_output_option = functools.partial(click.option, cls=SectionOption, section=OUTPUT)


@dataclasses.dataclass(frozen=True)
class Output:
    """Where a command's results go, and as what: "table", "json", "csv", "tsv" or "network"."""

    form: str = "table"
    path: str | None = None
    plot: str | None = None
    force: bool = False

    @contextlib.contextmanager
    def stream(self) -> Iterator[IO[str]]:
        if self.path is not None:
            with atomic_text(self.path, self.force) as stream:
                yield stream
            return
        if isinstance(sys.stdout, io.TextIOWrapper):  # Data is UTF-8, whatever the locale.
            sys.stdout.reconfigure(encoding="utf-8", errors="backslashreplace")
        if not sys.stdout.isatty():
            yield sys.stdout
            return
        # A terminal would obey the control characters in a name. A file or pipe gets it unchanged.
        yield (held := io.StringIO())
        sys.stdout.write(re.sub(r"[^\n\t -~]+", lambda run: printable(run[0]), held.getvalue()))

    def write(
        self, columns: Sequence[str], records: Sequence[Record], *, single: bool = False
    ) -> None:
        """The records for a program to read. In JSON, a `single` one is an object, not a list."""
        with self.stream() as stream:
            if self.form == "json":
                stream.write(json.dumps(records[0] if single else records, indent=2) + "\n")
            else:
                rows = ([record[name] for name in columns] for record in records)
                write_table(stream, columns, rows, self.form)

    def check_extra_file(self, path: str) -> None:
        """Refuse, before any work, a further table that could not be written."""
        table_format(path)
        check_destination(path, self.force)
        if Path(path).resolve() in (
            Path(each).resolve() for each in (self.path, self.plot) if each
        ):
            raise InputError(f"{path}: It is named for two results; give each a file of its own.")

    def draw(self, picture: Callable[[], "Axes"]) -> None:
        """Save the picture, if one was asked for."""
        if self.plot is None:
            return
        import matplotlib

        matplotlib.use("agg")
        from matplotlib import pyplot

        with working("Drawing"):
            figure: Any = picture().figure
            pyplot.close(figure)  # It can still be saved.
            with atomic_file(self.plot, self.force) as stream:
                figure.savefig(stream, format=Path(self.plot).suffix[1:].lower(), dpi=150)


def writes_results(
    plot: str, *, networks: bool = False
) -> Callable[[Callable[..., None]], Callable[..., None]]:
    """Add the output options to a command, which gets them, already checked, as `out`."""
    endings = ".csv, .tsv, .json, .graphml or .gexf" if networks else ".csv, .tsv or .json"

    def decorate(command: Callable[..., None]) -> Callable[..., None]:
        @_output_option("--json", "as_json", is_flag=True, help="Write JSON.")
        @_output_option("--csv", "as_csv", is_flag=True, help="Write CSV.")
        @_output_option(
            "-o", "--output", "path", metavar="FILE", help=f"Write to a {endings} file."
        )
        @_output_option(
            "--plot", "picture", metavar="FILE", help=f"Draw {plot} as .png, .svg or .pdf."
        )
        @_output_option("--force", is_flag=True, help="Replace output files that exist.")
        @functools.wraps(command)
        def with_output(
            *args: Any,
            as_json: bool,
            as_csv: bool,
            path: str | None,
            picture: str | None,
            force: bool,
            **options: Any,
        ) -> None:
            if as_json and as_csv:
                raise InputError("Give --json or --csv, not both.")
            if networks and path is not None and is_markup(path):
                if as_json or as_csv:
                    raise InputError(f"{path}: That is a network; leave out --json and --csv.")
                form = "network"
            else:
                by_name = "table" if path is None else table_format(path)
                form = "json" if as_json else "csv" if as_csv else by_name
            if picture is not None:
                import_extra("matplotlib", "plot", "Plotting")
                if Path(picture).suffix[1:].lower() not in _PLOT_FORMATS or picture == path:
                    raise InputError(
                        f"{picture}: A plot needs a file of its own ending in .png, .svg or .pdf."
                    )
            for destination in filter(None, (path, picture)):
                check_destination(destination, force)
            command(
                *args, out=Output(form, None if path == "-" else path, picture, force), **options
            )

        return with_output

    return decorate


def as_records(table: Any) -> list[Record]:
    """The rows of a DataFrame, with None for what is missing."""
    return table.astype(object).where(table.notna(), None).to_dict("records")


def say(text: str) -> None:
    encoding = sys.stdout.encoding or "utf-8"
    print(text.encode(encoding, "backslashreplace").decode(encoding))


def note(message: str, kind: str = "note") -> None:
    """A line on standard error."""
    print(f"{kind}: {printable(message)}", file=sys.stderr)


@contextlib.contextmanager
def working(message: str) -> Iterator[None]:
    """A spinner while the block runs, if someone is watching."""
    if not sys.stderr.isatty():
        yield
        return
    from rich.console import Console
    from rich.text import Text

    with Console(stderr=True).status(Text(printable(message))):
        yield

"""`--help` in sections: a command's own options first, then those that all commands share."""

from collections.abc import Callable, Sequence
from typing import Any

import click

OUTPUT = "Output"
COLUMNS = "Reading the graph: its columns and numbers"
KIND = "Reading the graph: its kind"
LAYOUT = "Reading the graph: its layout, if that is not detected"
CLUSTERINGS = "Reading clusterings"
_OWN = "Options"


class SectionOption(click.Option):
    def __init__(self, *args: Any, section: str, **options: Any) -> None:
        super().__init__(*args, **options)
        self.section = section


class SectionCommand(click.Command):
    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        every = [each for each in self.get_params(ctx) if isinstance(each, click.Option)]
        for section in (_OWN, OUTPUT, COLUMNS, KIND, LAYOUT, CLUSTERINGS):
            options = (each for each in every if getattr(each, "section", _OWN) == section)
            if rows := [row for option in options if (row := option.get_help_record(ctx))]:
                with formatter.section(section):
                    formatter.write_dl(rows)


def graph_command(function: Callable[..., None]) -> click.Command:
    """A command whose first argument is a graph."""
    return click.command(cls=SectionCommand)(click.argument("graph")(function))


def seed_option(of: str) -> Callable[..., Any]:
    return click.option("--seed", default=0, show_default=True, help=f"The seed of {of}.")


def repeated_option(flag: str, metavar: str, help: str, type: Any = str) -> Callable[..., Any]:
    help += " It may be repeated."
    return click.option(flag, metavar=metavar, help=help, type=type, multiple=True)


def choice_option(flag: str, choices: Sequence[str], help: str) -> Callable[..., Any]:
    """The first choice is the default."""
    return click.option(flag, type=click.Choice(choices), default=choices[0], help=help)


def count_option(flag: str, least: int, help: str) -> Callable[..., Any]:
    return click.option(flag, type=click.IntRange(least), metavar="N", help=help)


def by_option(*rows: str) -> Callable[..., Any]:
    return choice_option("--by", rows, "What each row is about.")

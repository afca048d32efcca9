"""`jaxmod study`."""

import textwrap
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import click

import jaxmod
from jaxmod.cli.inputs import Inputs, reads_graph
from jaxmod.cli.printing import Output, Record, as_records, note, say, writes_results
from jaxmod.cli.sections import graph_command, repeated_option
from jaxmod.cli.tables import print_table
from jaxmod.errors import InputError, Option, printable, revising_messages
from jaxmod.from_table.tools import string

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_Studies = dict[str, "jaxmod.ParameterStudy"]
_NOUNS = {"channels": "channel", "sources": "source"}
_SHOWN = ["parameter", "gradient", "at_low", "at_high", "flips_at"]
# A parameter with less than this share of the largest move is left out of a joint flip's text.
_HARDLY_MOVED = 0.05
_MOST_NAMED = 5
_CLEAR = 2


@graph_command
@click.argument("clusterings", nargs=-1, required=True, metavar="CLUSTERING [VERSUS]")
@repeated_option(
    "--channel",
    "COLUMN",
    "A column of the graph's table with the scores of one kind of evidence. STRING's are found "
    "without this.",
)
@click.option(
    "--prior",
    type=float,
    metavar="P",
    help="The probability of an edge without evidence in any channel.  [default: 0, or STRING's]",
)
@click.option("--sources", metavar="COLUMN", help="The column that names each edge's source.")
@click.option("--values", default=21, show_default=True, help="How many values each curve has.")
@writes_results(plot="the curves")
@reads_graph()
def study(
    inputs: Inputs,
    clusterings: Sequence[str],
    channel: Sequence[str],
    prior: float | None,
    sources: str | None,
    values: int,
    out: Output,
) -> None:
    """Say which assumption about the probabilities a result rests on.

    It moves the log-odds of all probabilities by a shift from -4 to 4, and by a slope from 1/4 to
    4. It also lowers the trust in each channel or source from 1 to 0. Every score is exact. With
    two clusterings, it finds the values at which the lead reverses.

    \b
    Examples:
      jaxmod study edges.csv clusters.csv
      jaxmod study edges.csv clusters.csv other.csv --plot study.png
    """
    names, found = zip(*inputs.clusterings(clusterings, 1, 2), strict=True)
    models = {"calibration": jaxmod.EdgeModel.calibration(inputs.graph)}
    models |= _from_the_table(inputs, channel, prior, sources)
    options: dict[str, Any] = inputs.scoring | {"num_values": values, "progress": inputs.progress}
    studies = {
        name: jaxmod.parameter_study(inputs.graph, found[0], model, *found[1:], **options)
        for name, model in models.items()
    }
    if out.form == "table":
        _print(studies, names)
    else:
        records = [row for each in studies.items() for row in _records(*each, out.form == "json")]
        out.write(list(records[0]), records)
    out.draw(lambda: _draw(studies))


def _from_the_table(
    inputs: Inputs, channels: Sequence[str], prior: float | None, sources: str | None
) -> dict[str, "jaxmod.EdgeModel"]:
    """The models that need further columns of the graph's own table."""
    from jaxmod.edge_models import of_channels, of_sources
    from jaxmod.io.pair_tables import opened_pairs
    from jaxmod.reviewing import with_answers

    is_string = string.WITH_CHANNELS in inputs.facts
    if prior is not None and not (channels or is_string):
        raise InputError("--prior belongs to channels; name their columns with --channel.")
    if not (channels or sources or is_string):
        return {}
    if inputs.path == "-":
        if channels or sources:
            raise InputError("Standard input cannot be read again for its columns; give a path.")
        note("STRING's channels are left out, since standard input cannot be read again.")
        return {}
    flags = {"columns": Option("channel"), "column": Option("sources")}
    wanted = [*channels, *filter(None, [sources])]
    models = {}
    with (
        revising_messages(lambda m: m.with_options(lambda each: flags.get(each.name, each))),
        opened_pairs(inputs.path, inputs.given_graph, wanted, **inputs.graph_options) as pairs,
    ):
        if channels or is_string:
            prior = (string.PRIOR if is_string else 0.0) if prior is None else prior
            columns = channels or string.channels_of(pairs.table.names)
            models["channels"] = of_channels(pairs, columns, prior)
        if sources:
            models["sources"] = of_sources(pairs, sources)
    if inputs.review is None:
        return models
    return {name: with_answers(model, inputs.review) for name, model in models.items()}


def _records(model: str, found: "jaxmod.ParameterStudy", with_curves: bool) -> list[Record]:
    records = []
    for row in as_records(found.table.reset_index()):
        name = row["parameter"]
        curve = found.curves[found.curves["parameter"] == name].drop(columns="parameter")
        holds_from, holds_to = (found.holds or {}).get(name, (None, None))
        record = {"model": model, **row}
        record |= {"low": curve["value"].iloc[0].item(), "high": curve["value"].iloc[-1].item()}
        record |= {"holds_from": holds_from, "holds_to": holds_to}
        record |= {"nearest_flip": (found.nearest_flip or {}).get(name)}
        record |= {"nominal": found.nominal, "std": found.std}
        records.append(record | {"curve": as_records(curve)} if with_curves else record)
    return records


def _print(studies: _Studies, names: Sequence[str]) -> None:
    given = studies["calibration"]
    figure = f"{abs(given.nominal) if given.is_gap else given.nominal:.6f} +/- {given.std:.6f}"
    if not given.is_gap:
        say(f"The expected {given.objective} of {printable(names[0])} is {figure}.")
    else:
        say(f"first:  {printable(names[0])}\nsecond: {printable(names[1])}\n")
        leader = "first" if given.nominal > 0 else "second"
        verdict = "The two tie, at" if given.holds is None else f"The {leader} leads by"
        say(f"{verdict} {figure} in expected {given.objective}.")
        if given.holds is not None and abs(given.nominal) < _CLEAR * given.std:
            say("That is within two deviations, so the lead is in doubt even as it stands.")
    for model, found in studies.items():
        say("\n" + textwrap.fill(f"{model.capitalize()}. {_findings(model, found, given)}", 80))
    say("")
    rows = [row for each in studies.items() for row in _records(*each, with_curves=False)]
    subject = "the first less the second" if given.is_gap else f"the expected {given.objective}"
    footer = f"At low and at high are {subject} at the ends of the parameter's range."
    print_table(_SHOWN if given.is_gap else _SHOWN[:-1], rows, footer=footer)


def _findings(model: str, found: "jaxmod.ParameterStudy", given: "jaxmod.ParameterStudy") -> str:
    if found.holds is None:
        return _extremes(found)
    if model == "calibration":
        shift, slope = found.holds["shift"], found.holds["slope"]
        text = (
            f"The lead survives a shift in log-odds from {shift[0]:+.3g} to {shift[1]:+.3g}, and a "
            f"slope from {slope[0]:.3g} to {slope[1]:.3g}."
        )
    else:
        text = _of_trust(_NOUNS[model], found)
    if found.nominal * given.nominal < 0:
        text = f"With these probabilities the other one leads, by {abs(found.nominal):.6f}. {text}"
    return f"{text} {_joint_flip(found)}".strip()


def _of_trust(noun: str, found: "jaxmod.ParameterStudy") -> str:
    flips = found.table["flips_at"].dropna().sort_values(ascending=False)
    if flips.empty:
        return f"The lead survives the loss of any one {noun}."
    sentences = [
        f"The lead rests on {printable(name)}, and reverses if that {noun} is trusted below "
        f"{_percent(trust)}."
        for name, trust in flips.head(_MOST_NAMED).items()
    ]
    if len(flips) > _MOST_NAMED:
        sentences.append(f"It also rests on {len(flips) - _MOST_NAMED:,} more.")
    return " ".join(sentences)


def _joint_flip(found: "jaxmod.ParameterStudy") -> str:
    if found.nearest_flip is None:
        return "No joint move was found that reverses it." if len(found.table) > 1 else ""
    ranges = found.curves.groupby("parameter")["value"].agg(lambda each: each.max() - each.min())
    moves = {
        name: abs(value - found.table["value"][name]) / ranges[name]
        for name, value in found.nearest_flip.items()
    }
    moved = [name for name in moves if moves[name] >= _HARDLY_MOVED * max(moves.values())]
    if len(moved) < 2:
        return ""
    moved.sort(key=moves.__getitem__, reverse=True)
    parts = [f"{printable(name)} {found.nearest_flip[name]:.3g}" for name in moved[:_MOST_NAMED]]
    more = f", and {len(moved) - _MOST_NAMED:,} more" if len(moved) > _MOST_NAMED else ""
    return f"The nearest joint move that was found to reverse it is to {', '.join(parts)}{more}."


def _extremes(found: "jaxmod.ParameterStudy") -> str:
    curves = found.curves
    low, high = (curves.loc[row] for row in (curves["mean"].idxmin(), curves["mean"].idxmax()))

    def where(point: Any) -> str:
        if point["value"] == found.table["value"][point["parameter"]]:
            return "as given"
        return f"with {printable(point['parameter'])} at {point['value']:.3g}"

    return f"It runs from {low['mean']:.6f} {where(low)} to {high['mean']:.6f} {where(high)}."


def _percent(trust: float) -> str:
    digits = 0 if 0.05 <= trust <= 0.95 else 2
    return f"{trust:.{digits}%}"


def _draw(studies: _Studies) -> "Axes":
    from matplotlib import pyplot

    size = (7 * len(studies), 5.2)
    _, panels = pyplot.subplots(1, len(studies), figsize=size, layout="constrained", squeeze=False)
    for ax, (model, found) in zip(panels[0], studies.items(), strict=True):
        jaxmod.plot.parameter_study(found, ax=ax)
        if model in _NOUNS:
            ax.set_xlabel(f"trust in one {_NOUNS[model]}")
    return panels[0, 0]

"""Following the options that a refusal names, as a user would."""

import warnings

from jaxmod import InputError

# What a user would choose where the advice names an option without a value.
_CHOICES = {"signed": "asymmetric", "duplicates": "max", "default_probability": 0.5, "scale": 1e9}


def advised(error, options):
    """The options after following each piece of advice that needs no knowledge of the file."""
    for option in error.message.options:
        name = "draws" if option.name == "draw_columns" else option.name
        value = _CHOICES.get(name) if option.value is None else option.value
        if name in options and (option.value is None or options[name] == value):
            if "leave" in str(error) or "not both" in str(error) or "only one" in str(error):
                yield {key: each for key, each in options.items() if key != name}
        elif value is not None:
            yield options | {name: value}


def outcome(read, source, options):
    """The graph, or the refusal."""
    if hasattr(source, "seek"):
        source.seek(0)
    with warnings.catch_warnings(action="ignore"):
        try:
            return read(source, **options)
        except InputError as error:
            return error


def graphs_reached(read, source, options, steps=3):
    """Every graph that so many steps of advice lead to."""
    found = outcome(read, source, options)
    if not isinstance(found, InputError):
        yield found
    elif steps:
        for each in advised(found, options):
            yield from graphs_reached(read, source, each, steps - 1)

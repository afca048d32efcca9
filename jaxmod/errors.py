"""What jaxmod raises and warns about, and the wording that its messages share."""

import contextlib
import contextvars
import importlib
import itertools
import math
import numbers
import os
import sys
import warnings
from collections.abc import Callable, Collection, Iterable, Iterator
from types import ModuleType
from typing import Any


class InputError(ValueError):
    """A graph, clustering, file or option that jaxmod cannot use. The message says what to do."""


class InputWarning(UserWarning):
    """Something that jaxmod assumed about its input, or left out of it."""


class MissingExtraError(ImportError):
    """A feature needs an optional package. The message says how to install it."""


_context = contextvars.ContextVar("context", default="")
_held = contextvars.ContextVar[dict[str, list[str]] | None]("held", default=None)
_facts = contextvars.ContextVar[list[str] | None]("facts", default=None)


@contextlib.contextmanager
def about(subject: str) -> Iterator[None]:
    """Begin each error and warning from the block with what it is about, such as a file."""
    prefix = f"{subject}: " if subject else ""
    token = _context.set(_context.get() + prefix)
    try:
        yield
    except InputError as error:
        error.args = (f"{prefix}{error}",)
        raise
    finally:
        _context.reset(token)


def warn(message: str) -> None:
    """Issue an `InputWarning` that points at the caller's own code."""
    if (held := _held.get()) is None:
        _issue(_context.get() + message)
    else:
        held.setdefault(message, []).append(_context.get())


@contextlib.contextmanager
def once(reword: Callable[[str], str] = str) -> Iterator[None]:
    """Hold back the block's warnings, and give each once for all the files that share it."""
    if _held.get() is not None:
        yield
        return
    held: dict[str, list[str]] = {}
    token = _held.set(held)
    try:
        yield
    finally:
        _held.reset(token)
        for message, prefixes in held.items():
            prefix, more = prefixes[0], len(set(prefixes)) - 1
            if more:
                prefix = f"{prefix.removesuffix(': ')} and {more:,} more: "
            _issue(prefix + reword(message))


def tell(fact: str) -> None:
    """Record how input was read, such as its format or a column's role, for whoever listens."""
    if (facts := _facts.get()) is not None and fact not in facts:
        facts.append(fact)


@contextlib.contextmanager
def listening() -> Iterator[list[str]]:
    """The facts that the block tells."""
    facts: list[str] = []
    token = _facts.set(facts)
    try:
        yield facts
    finally:
        _facts.reset(token)


def _issue(message: str) -> None:
    ours = os.path.dirname(__file__) + os.sep, contextlib.__file__
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_code.co_filename.startswith(ours):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, InputWarning, stacklevel=level)


def traced_error(subject: str) -> InputError:
    return InputError(
        f"{subject} needs concrete values, so it cannot run under jax.jit, grad or vmap. Call it "
        "outside them, or use jaxmod.functional, which takes graph.probabilities and graph.edges."
    )


def import_extra(module: str, extra: str, purpose: str) -> ModuleType:
    """Import an optional dependency, or say in one line how to get it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        package = module.partition(".")[0]
        raise MissingExtraError(
            f"{purpose} needs {package}: run `pip install {package}`, "
            f'or `pip install ".[{extra}]"` in the jaxmod checkout.'
        ) from error


def option(name: str, value: object = None) -> str:
    """An option as both the command line and Python spell it."""
    flag = "--" + name.replace("_", "-")
    if value is None:
        return f"{flag} ({name}= in Python)"
    if isinstance(value, bool):
        return f"{flag if value else '--no-' + flag[2:]} ({name}={value} in Python)"
    return f"{flag} {value} ({name}={value!r} in Python)"


def show(value: Any, width: int = 60) -> str:
    """A user's value for a message: quoted, escaped and short."""
    text = repr(value.item() if getattr(value, "shape", None) == () else value)
    return text if len(text) <= width else text[: width - 1] + "…"


def printable(value: object) -> str:
    """A user's text with control characters spelled out, so that it cannot steer a terminal."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in str(value))


def show_some(values: Iterable[Any], count: int, most: int = 5) -> str:
    """The first few of `count` values."""
    shown = ", ".join(show(value) for value in itertools.islice(values, most))
    return shown + (", …" if count > most else "")


def check_choice(name: str, value: object, choices: Collection[str]) -> None:
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"{name} cannot be {show(value)}; choose one of {', '.join(choices)}.")


def check_number(
    name: str, value: Any, low: float = 0, high: float = math.inf, *, strict: bool = False
) -> float:
    """A finite number from `low` to `high`; with `strict`, not the ends themselves."""
    scalar = value.item() if getattr(value, "shape", None) == () else value
    number = float(scalar) if isinstance(scalar, numbers.Real) else math.nan
    if not (math.isfinite(number) and (low < number < high if strict else low <= number <= high)):
        above = f"above {low:g}" if strict else f"at least {low:g}"
        below = "" if high == math.inf else f" and {'below' if strict else 'at most'} {high:g}"
        raise InputError(f"{name} must be a finite number, {above}{below}, not {show(value)}.")
    return number


def check_integer(name: str, value: Any, low: int, high: int) -> int:
    if not isinstance(value, numbers.Integral) or not low <= int(value) <= high:
        raise InputError(f"{name} must be an integer from {low:,} to {high:,}, not {show(value)}.")
    return int(value)

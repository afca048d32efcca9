"""What jaxmod raises and warns about, and the wording that its messages share."""

import ast
import contextlib
import contextvars
import importlib
import itertools
import math
import numbers
import os
import shlex
import string
import sys
import warnings
from collections.abc import Callable, Collection, Iterable, Iterator
from types import ModuleType
from typing import Any, NamedTuple

Locator = Callable[[int], str]
"""Says where row or edge number i came from: "edge 3", "line 12"."""


class Option(NamedTuple):
    """One that a message advises. Each front end spells it in its own way."""

    name: str
    value: object = None
    in_python: str = ""
    """What to write there, if that is not the keyword of the same name."""

    def as_flag(self) -> str:
        flag = self.name.replace("_", "-")
        if self.value is None or self.value is True:
            return f"--{flag}"
        return f"--no-{flag}" if self.value is False else f"--{flag} {shlex.quote(str(self.value))}"

    def as_keyword(self) -> str:
        return f"{self.name}={'' if self.value is None else repr(self.value)}"

    def as_both(self) -> str:
        return f"{self.as_flag()} ({self.in_python or self.as_keyword() + ' in Python'})"


class Message(NamedTuple):
    finding: str
    advice: tuple[str | Option, ...] = ()
    subjects: tuple[str, ...] = ("",)
    """What it is about, such as "a.csv: column 'x': ". Merged warnings have several."""

    @staticmethod
    def of(finding: str, advice: str = "", *values: object) -> "Message":
        """In the advice, `{scale}` and `{format='edges'}` are options, and `{}` the next value.

        So the advice is a template, and a user's text must be one of the values.
        """
        parts = list[Any]()
        rest = iter(values)
        for text, field, _, _ in string.Formatter().parse(advice):
            parts.append(text)
            if field:
                name, _, value = field.partition("=")
                parts.append(Option(name, ast.literal_eval(value or "None")))
            elif field is not None:
                parts.append(next(rest))
        return Message(finding, tuple(p if isinstance(p, Option) else str(p) for p in parts))

    @property
    def options(self) -> list[Option]:
        return [part for part in self.advice if isinstance(part, Option)]

    def with_options(self, change: Callable[[Option], Option | str]) -> "Message":
        advice = (change(part) if isinstance(part, Option) else part for part in self.advice)
        return self._replace(advice=tuple(advice))

    def spelled(self, spell: Callable[[Option], str] = Option.as_both) -> str:
        subject, *others = dict.fromkeys(self.subjects)
        if others:
            subject = f"{subject.removesuffix(': ')} and {len(others):,} more: "
        advice = "".join(map(str, self.with_options(spell).advice))
        return subject + " ".join(filter(None, (self.finding, advice)))


class _WithMessage(Exception):
    def __init__(self, finding: str = "", advice: str = "", *values: object) -> None:
        self._set(Message.of(str(finding), advice, *values))

    def _set(self, message: Message) -> None:
        self.message = message
        self.args = (message.spelled(),)


class InputError(_WithMessage, ValueError):
    """A graph, clustering, file or option that jaxmod cannot use. The message says what to do."""


class InputWarning(_WithMessage, UserWarning):
    """Something that jaxmod assumed about its input, or left out of it."""


class MissingExtraError(ImportError):
    """A feature needs an optional package. The message says how to install it."""


def _issue(remark: Message | str) -> None:
    """Give an `InputWarning` that points at the caller's own code. A fact is dropped."""
    if isinstance(remark, Message):
        ours = os.path.dirname(__file__) + os.sep, contextlib.__file__
        frame = sys._getframe()
        level = 1
        while frame.f_back and frame.f_code.co_filename.startswith(ours):
            frame = frame.f_back
            level = level + 1
        warning = InputWarning()
        warning._set(remark)
        warnings.warn(warning, stacklevel=level)


_listener = contextvars.ContextVar[Callable[[Message | str], None]]("listener", default=_issue)


def warn(finding: str, advice: str = "", *values: object) -> None:
    """The arguments are those of `Message.of`."""
    _listener.get()(Message.of(finding, advice, *values))


def record_fact(fact: str) -> None:
    """Record how input was read, such as its format or a column's role, for whoever listens."""
    _listener.get()(fact)


@contextlib.contextmanager
def _intercepting(kind: type, take: Callable[[Any], None]) -> Iterator[None]:
    """The block's warnings, as a `Message`, or its facts, as `str`."""
    outer = _listener.get()
    token = _listener.set(lambda remark: (take if isinstance(remark, kind) else outer)(remark))
    try:
        yield
    finally:
        _listener.reset(token)


@contextlib.contextmanager
def revising_messages(revise: Callable[[Message], Message]) -> Iterator[None]:
    """Change each error and warning on its way out of the block."""
    outer = _listener.get()
    try:
        with _intercepting(Message, lambda message: outer(revise(message))):
            yield
    except InputError as error:
        error._set(revise(error.message))
        raise


def messages_about(subject: str) -> contextlib.AbstractContextManager[None]:
    """Begin each error and warning from the block with what it is about, such as a file."""
    prefix = f"{subject}: " if subject else ""
    return revising_messages(lambda m: m._replace(subjects=tuple(prefix + s for s in m.subjects)))


@contextlib.contextmanager
def merged_warnings() -> Iterator[None]:
    """Hold back the block's warnings, and give each once for all the files that share it."""
    held: dict[tuple[str, tuple[str | Option, ...]], list[str]] = {}
    try:
        with _intercepting(Message, lambda m: held.setdefault(m[:2], []).extend(m.subjects)):
            yield
    finally:
        for (finding, advice), subjects in held.items():
            _listener.get()(Message(finding, advice, tuple(subjects)))


@contextlib.contextmanager
def recording_facts() -> Iterator[Collection[str]]:
    """The distinct facts that the block tells."""
    facts: dict[str, None] = {}
    with _intercepting(str, facts.setdefault):
        yield facts


def traced_error(subject: str) -> InputError:
    return InputError(
        f"{subject} needs concrete values, so it cannot run under jax.jit, grad or vmap. Call it "
        "outside them, or use jaxmod.functional, which takes graph.probabilities and graph.edges."
    )


def is_instance(value: object, module: str, name: str) -> bool:
    """`isinstance` for a class of a library that may not be installed."""
    return any(
        cls.__name__ == name and cls.__module__.partition(".")[0] == module
        for cls in type(value).__mro__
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

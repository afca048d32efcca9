"""Where results go: a file appears only once it is whole, and never replaces another unasked."""

from __future__ import annotations

import contextlib
import io
import os
import secrets
from collections.abc import Iterator
from pathlib import Path
from typing import IO

from jaxmod.errors import InputError, Option


def check_destination(path: str | os.PathLike[str], overwrite: bool) -> None:
    """Refuse a path that cannot be written, or that would replace a file unasked."""
    target = Path(path)
    if target.is_dir() or not target.parent.is_dir():
        problem = "It is a folder" if target.is_dir() else "Its folder does not exist"
        raise InputError(f"{path}: {problem}; name a file in an existing folder.")
    if target.is_file() and not overwrite:
        raise InputError(
            f"{path}: It exists;",
            "to replace it, pass {}.",
            Option("force", True, "overwrite=True in Python"),
        )


@contextlib.contextmanager
def atomic_file(path: str | os.PathLike[str], overwrite: bool) -> Iterator[IO[bytes]]:
    """A file that appears under its name only once it is complete."""
    check_destination(path, overwrite)
    if Path(path).exists() and not Path(path).is_file():  # A pipe or device must not be replaced.
        with open(path, "wb") as stream:
            yield stream
        return
    target = Path(path).resolve()
    partial = target.with_name(f".{secrets.token_hex(8)}.partial")
    try:
        with open(partial, "xb") as stream:
            yield stream
            stream.flush()
            os.fsync(stream.fileno())
        check_destination(path, overwrite)
        if target.exists():
            partial.chmod(target.stat().st_mode)
        partial.replace(target)
    finally:
        partial.unlink(missing_ok=True)


@contextlib.contextmanager
def atomic_text(path: str | os.PathLike[str], overwrite: bool) -> Iterator[IO[str]]:
    with atomic_file(path, overwrite) as raw:
        stream = io.TextIOWrapper(raw, encoding="utf-8", errors="backslashreplace", newline="")
        try:
            yield stream
        finally:
            stream.detach()

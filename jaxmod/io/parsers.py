"""Running another library's parser, so that its errors and warnings do not reach the user raw."""

import contextlib
import threading
import warnings
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from jaxmod.errors import InputError, MissingExtraError

if TYPE_CHECKING:
    pass

_FILTERS = threading.RLock()


@contextlib.contextmanager
def parsing(kind: str) -> Iterator[None]:
    """Report whatever another library's parser raises on a damaged file as bad input."""
    try:
        yield
    except (InputError, MissingExtraError, MemoryError, Warning):
        raise
    except Exception as error:
        detail = (
            "it is nested too deeply"
            if isinstance(error, RecursionError)
            else str(error)[:300].rstrip(".")
        )
        raise InputError(f"It cannot be read as {kind}: {detail}. Export it again.") from None


@contextlib.contextmanager
def ignoring_warnings(**which: Any) -> Iterator[None]:
    """The filters are the whole process's, so two threads would each put back the other's."""
    with _FILTERS, warnings.catch_warnings():
        warnings.filterwarnings("ignore", **which)
        yield

"""Keeping Ctrl-C out of code that cannot be interrupted."""

import contextlib
import signal
import threading
from collections.abc import Iterator
from types import FrameType

_SIGNALS: tuple[int, ...] = tuple(signal.valid_signals())


@contextlib.contextmanager
def uninterrupted() -> Iterator[None]:
    """Handlers of signals run as usual, but what they raise is put off until the block has ended.

    A timer's handler may raise too, so this holds for every signal that Python handles.
    """
    if threading.current_thread() is not threading.main_thread():  # Only that one runs handlers.
        yield
        return
    handlers = {number: own for number in _SIGNALS if callable(own := signal.getsignal(number))}
    raised: list[BaseException] = []

    def putting_off(number: int, frame: FrameType | None) -> None:
        try:
            handlers[number](number, frame)
        except BaseException as error:
            raised.append(error)

    try:
        for number in handlers:
            signal.signal(number, putting_off)
        yield
    finally:
        for number, own in handlers.items():
            if signal.getsignal(number) is putting_off:  # A handler may have set another.
                signal.signal(number, own)
        if raised:
            raise raised[0]

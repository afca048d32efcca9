"""Keeping Ctrl-C out of code that cannot be interrupted."""

import contextlib
import signal
import threading
from collections.abc import Iterator
from types import FrameType

# Those that end a program or serve a timer, where the system has them. Asking for the handler of
# every signal would take as long as Leiden does on a small graph.
_NAMES = "SIGINT SIGBREAK SIGTERM SIGHUP SIGQUIT SIGUSR1 SIGUSR2 SIGALRM SIGVTALRM SIGPROF".split()
_SIGNALS: list[int] = [getattr(signal, name) for name in _NAMES if hasattr(signal, name)]


@contextlib.contextmanager
def uninterrupted() -> Iterator[None]:
    """Handlers of signals run as usual, but what they raise is put off until the block ends."""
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

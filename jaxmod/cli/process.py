"""Ending the process at once, and without a traceback, on Ctrl-C or a closed pipe."""

import _thread
import contextlib
import os
import signal
import sys
import threading
import time
from collections.abc import Iterator
from typing import Any, NoReturn

# What a shell reports for SIGINT and SIGPIPE.
_INTERRUPTED = 130
_PIPE_CLOSED = 141
# After Ctrl-C, the command has so long to remove a half-written file and end by itself.
_GRACE_SECONDS = 1.0
_RETRY_SECONDS = 0.02
_SHOW_CURSOR = "\x1b[?25h"
_ending = threading.Lock()


@contextlib.contextmanager
def quiet_exits() -> Iterator[None]:
    """`KeyboardInterrupt` alone is not enough. Python raises it only when XLA's compiler has
    returned, and while JAX is imported it may be swallowed, or turned into an `ImportError`.
    """
    pressed: list[bool] = []

    def interrupt(*_: object) -> None:
        pressed.append(True)
        raise KeyboardInterrupt

    def swallowed(error: Any) -> None:
        if isinstance(error.exc_value, KeyboardInterrupt):
            threading.Timer(_RETRY_SECONDS, _thread.interrupt_main).start()
        else:
            sys.__unraisablehook__(error)

    try:
        is_main = threading.current_thread() is threading.main_thread()
        if is_main and signal.getsignal(signal.SIGINT) is signal.default_int_handler:
            signal.signal(signal.SIGINT, interrupt)
            sys.unraisablehook = swallowed
            _watch_from_a_thread()
        yield
    except BrokenPipeError:
        os._exit(_PIPE_CLOSED)
    except KeyboardInterrupt:
        _end_interrupted()
    finally:
        if pressed:
            _end_interrupted()


def _watch_from_a_thread() -> None:
    """The signal is written to a socket at once, whatever the main thread is busy with."""
    import socket

    heard, told = socket.socketpair()
    told.setblocking(False)
    signal.set_wakeup_fd(told.detach())

    def watch() -> None:
        while signal.SIGINT not in heard.recv(64):
            pass
        time.sleep(_GRACE_SECONDS)
        _end_interrupted()

    threading.Thread(target=watch, daemon=True).start()


def _end_interrupted() -> NoReturn:
    with _ending:
        cursor = _SHOW_CURSOR if os.isatty(2) else ""  # A spinner hides it.
        with contextlib.suppress(OSError):
            os.write(2, f"{cursor}\nInterrupted.\n".encode())
        os._exit(_INTERRUPTED)  # A normal exit would wait for the kernel that is still running.

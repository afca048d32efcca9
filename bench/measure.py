"""Timing two programs side by side, and peak memory in a fresh process."""

import dataclasses
import json
import os
import statistics
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import jax
import numpy as np

_compiling: list[float] = []
jax.monitoring.register_event_duration_secs_listener(
    lambda event, seconds, **_: (
        _compiling.append(seconds) if "/compile/" in event and "trace" not in event else None
    )
)


@dataclasses.dataclass(frozen=True)
class Row:
    """One line of the table. `met` is None where there is no target."""

    work: str
    ours: str
    against: str = ""
    result: str = ""
    target: str = ""
    met: bool | None = None
    compiling: str = ""


@dataclasses.dataclass(frozen=True)
class Race:
    """Median warm seconds of two programs, and the seconds that ours spent compiling before."""

    ours: float
    theirs: float
    compiling: float

    def row(
        self,
        work: str,
        peer: str,
        *,
        faster: float | None = None,
        at_most: float | None = None,
        per: int = 1,
    ) -> Row:
        times = duration(self.ours / per), f"{peer}: {duration(self.theirs / per)}"
        compiling = f"{self.compiling:.1f} s" if self.compiling else ""
        ratio = self.ours / self.theirs
        if at_most is not None or (faster is None and ratio > 1):
            goal = ("", None) if at_most is None else (f"≤ {at_most:g}×", ratio <= at_most)
            return Row(work, *times, f"{ratio:.2f}× its time", *goal, compiling)
        ratio = self.theirs / self.ours
        target, met = ("", None) if faster is None else (f"≥ {faster:,g}×", ratio >= faster)
        return Row(
            work, *times, f"{ratio:,.{0 if ratio > 100 else 1}f}× faster", target, met, compiling
        )


def race(
    ours: Callable[[], Any],
    theirs: Callable[[], Any],
    check: Callable[[Any, Any], None],
    rounds: int = 7,
) -> Race:
    """Warm both up, check their results, then time them in turns so both meet the same noise."""
    jax.clear_caches()
    take_compiling()
    result = jax.block_until_ready(ours())
    compiling = take_compiling()
    check(result, theirs())
    times = [(seconds(ours), seconds(theirs)) for _ in range(rounds)]
    first, second = map(statistics.median, zip(*times, strict=True))
    return Race(first, second, compiling)


def take_compiling() -> float:
    """The seconds that were spent compiling since the last call."""
    total = sum(_compiling)
    _compiling.clear()
    return total


def seconds(work: Callable[[], Any]) -> float:
    began = time.perf_counter()
    jax.block_until_ready(work())
    return time.perf_counter() - began


def agree(found: Any, expected: Any, tolerance: float = 1e-10) -> None:
    np.testing.assert_allclose(found, expected, rtol=0, atol=tolerance)


def duration(seconds: float) -> str:
    return f"{seconds:.3g} s" if seconds >= 0.9995 else f"{seconds * 1e3:.3g} ms"


def run_jaxmod(*words: object, cache: str) -> Any:
    """The JSON output of a command, with its compiled kernels kept under `cache`."""
    command = [sys.executable, "-m", "jaxmod", *map(str, words), "--json"]
    environment = os.environ | {"XDG_CACHE_HOME": cache}
    return json.loads(subprocess.check_output(command, env=environment, stderr=subprocess.DEVNULL))


def in_fresh_process(task: str, *arguments: object) -> dict[str, float]:
    """Run a function of `bench.footprint`: its seconds, and GiB at the start and at the peak."""
    command = [sys.executable, "-m", "bench.footprint", task, *map(str, arguments)]
    root = Path(__file__).parents[1]
    return json.loads(subprocess.run(command, cwd=root, stdout=subprocess.PIPE, check=True).stdout)

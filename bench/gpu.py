"""One command for whoever has a card: the check, and the main work against the same host's CPU.

It needs neither igraph nor stored data, and leaves out whatever would not end in its time.
"""

import argparse
import dataclasses
import json
import math
import os
import platform
import subprocess
import sys
import time
import warnings
from collections.abc import Callable, Sequence
from typing import Any

import jax
import numpy as np
from numpy.typing import NDArray

import jaxmod
from bench import measure, workloads
from bench.measure import duration, seconds
from jaxmod.engine.runtime.placement import find_device

_RUNS = 16
_WORLDS = 64
_VALUES = 3
_EDGE_BYTES = 16
_COPIED_BYTES = 2**29
# The check may take this share of the time. A size takes at most this much more than its share.
_FOR_THE_CHECK = 0.55
_SUPERLINEAR = 1.5
_COLUMNS = "Work | Edges | Device | CPU | Speed-up | Compiling | Peak so far | Of the bandwidth"


@dataclasses.dataclass(frozen=True)
class Work:
    name: str
    call: Callable[[Any, NDArray], Any]
    """From a prepared graph and the runs of a sweep, numbers that both devices must agree on."""
    passes: float
    """How often the plain way to do it would move the graph's bytes."""


def _study(graph: Any, runs: NDArray) -> Any:
    return jaxmod.parameter_study(graph, runs[0], num_values=_VALUES).curves["mean"]


# They are in the order of their memory, since a card's peak cannot be reset.
_WORK = (
    Work("mean", lambda graph, runs: jaxmod.expected_modularity(graph, runs[0]), 1),
    Work("gradient", lambda graph, runs: jaxmod.modularity_gradient(graph, runs[0])[:99], 2.5),
    Work(
        f"{_WORLDS} sampled worlds",
        lambda graph, runs: jaxmod.sample_modularity(graph, runs[0], num_samples=_WORLDS).values,
        1,
    ),
    Work(
        f"ranking of {_RUNS} runs", lambda *both: jaxmod.rank_clusterings(*both)["gap_std"], _RUNS
    ),
    Work(f"study of 2 × {_VALUES} values", _study, 2 * _VALUES),
)


class Clock:
    """It knows how long each step took at the last size, and so whether the next will fit."""

    def __init__(self, minutes: float) -> None:
        self._end = time.monotonic() + 60 * minutes
        self._last: dict[Any, tuple[int, float, float]] = {}

    @property
    def left(self) -> float:
        return self._end - time.monotonic()

    def has_time(self, step: Any, m: int) -> bool:
        size, growing, fixed = self._last.get(step, (m, 0, 0))
        return _SUPERLINEAR * growing * m / size + fixed < self.left

    def record(self, step: Any, m: int, growing: float, fixed: float = 0) -> None:
        self._last[step] = m, growing, fixed


@dataclasses.dataclass(frozen=True)
class Timing:
    result: NDArray
    warm: float
    compiling: float


def main(arguments: Sequence[str]) -> int:
    parser = argparse.ArgumentParser(prog="python -m bench gpu", description=__doc__)
    parser.add_argument("--device", default="gpu", help="gpu, gpu:1, or cpu to try it without one")
    parser.add_argument("--edges", type=float, nargs="+", default=[1e6, 1e7, 1e8])
    parser.add_argument("--minutes", type=float, default=7.5, help="the time for all of it")
    parser.add_argument("--no-check", action="store_true", help="leave out `jaxmod check`")
    options = parser.parse_args(arguments)
    clock = Clock(options.minutes)
    warnings.simplefilter("ignore", jaxmod.InputWarning)
    # The check has a process of its own, which must have left the card before this one takes it.
    passed, verdict = True, "left out"
    if not options.no_check:
        passed, verdict = _check(options.device, _FOR_THE_CHECK * clock.left)
    try:
        device = find_device(options.device)
    except jaxmod.InputError as error:
        parser.error(str(error))
    bandwidth = _copy_bandwidth(device)
    print(
        f"Device: {device.device_kind}, which copies {bandwidth / 1e9:,.0f} GB/s. "
        f"Host: {os.cpu_count()} {platform.machine()} cores. Python {platform.python_version()}, "
        f"JAX {jax.__version__}, jaxmod {jaxmod.__version__}, float64.\n\nCheck: {verdict}.\n"
    )
    print(f"| {_COLUMNS} |\n" + "|---" * (_COLUMNS.count("|") + 1) + "|")
    for m in sorted(map(int, options.edges)):
        try:
            passed &= _at_size(m, device, bandwidth, clock)
        except (MemoryError, jax.errors.JaxRuntimeError) as error:
            if not isinstance(error, MemoryError) and "RESOURCE_EXHAUSTED" not in str(error):
                raise
            _print_row("out of memory", m)
    return int(not passed)


def _check(device: str, limit: float) -> tuple[bool, str]:
    command = [sys.executable, "-m", "jaxmod", "check", "--device", device, "--json"]
    try:
        done = subprocess.run(command, stdout=subprocess.PIPE, timeout=limit)
    except subprocess.TimeoutExpired:
        return False, f"not finished in {limit:.0f} s; run this again, since its programs are kept"
    if not done.stdout:
        return False, f"it ended with the status {done.returncode}"
    checks = json.loads(done.stdout)["checks"]
    failed = [each["kernel"] for each in checks if not each["passed"]]
    return not failed, f"**failed** {', '.join(failed)}" if failed else f"all {len(checks)} passed"


def _copy_bandwidth(device: Any) -> float:
    """Bytes that are read and written in a second."""
    array = jax.device_put(np.ones(_COPIED_BYTES // 4, np.float32), device)
    negated = jax.jit(lambda each: -each, donate_argnums=0)
    times = []
    for _ in range(5):
        began = time.perf_counter()
        array = negated(array).block_until_ready()
        times.append(time.perf_counter() - began)
    return 2 * _COPIED_BYTES / min(times)


def _at_size(m: int, device: Any, bandwidth: float, clock: Clock) -> bool:
    """Print the rows for so many edges. Returns whether the device and the CPU agreed."""
    if not clock.has_time("building", m):
        _print_row("no time left", m)
        return True
    began = time.perf_counter()
    graph, labels = workloads.synthetic("planted", m, duplicates="parallel")
    runs = _sweep(labels)
    with jax.enable_x64(True):
        upload = seconds(lambda: jax.device_put((graph.edges, graph.probabilities), device))
    _print_row("upload", m, duration(upload))
    there, here = (jaxmod.prepare(graph, device=each) for each in (device, "cpu"))
    clock.record("building", m, time.perf_counter() - began - measure.take_compiling())
    agreed = True
    for work in _WORK:
        if not (ours := _timed(work, there, runs, clock, "device")):
            _print_row(work.name, m, "no time left")
            continue
        peak = (device.memory_stats() or {}).get("peak_bytes_in_use", math.nan) / 2**30
        against = ["no time left", ""]
        if theirs := _timed(work, here, runs, clock, "host"):
            agrees = np.allclose(ours.result, theirs.result, rtol=1e-6, atol=0)
            agreed &= agrees
            ratio = f"{theirs.warm / ours.warm:,.1f}×" if agrees else "**results differ**"
            against = [duration(theirs.warm), ratio]
        share = work.passes * _EDGE_BYTES * m / ours.warm / bandwidth
        memory = "" if math.isnan(peak) else f"{peak:.1f} GiB"
        rest = f"{ours.compiling:.1f} s", memory, f"{share:.1%}"
        _print_row(work.name, m, duration(ours.warm), *against, *rest)
    return agreed


def _sweep(labels: NDArray) -> NDArray:
    """Runs that agree as Leiden's do: they merge some communities, and move a few nodes."""
    rng = np.random.default_rng(0)
    runs = np.tile(labels.astype(np.uint8), (_RUNS, 1))
    doubtful = len(labels) // 50
    for number, run in enumerate(runs):
        run[:doubtful] += rng.random(doubtful) < 0.3
        run[:] = run.clip(min=number // 4)
    return runs


def _timed(work: Work, graph: Any, runs: NDArray, clock: Clock, where: str) -> Timing | None:
    m = graph.num_edges
    if not clock.has_time((work.name, where), m):
        return None
    began = time.perf_counter()
    result = np.asarray(work.call(graph, runs))
    first = time.perf_counter() - began
    compiling = measure.take_compiling()
    times = [seconds(lambda: work.call(graph, runs))]
    while len(times) < 5 and sum(times) < 1:
        times.append(seconds(lambda: work.call(graph, runs)))
    warm = float(np.median(times))
    clock.record((work.name, where), m, 2 * warm, max(0, first - warm))
    return Timing(result, warm, compiling)


def _print_row(work: str, m: int, *cells: str) -> None:
    row = [work, f"{m:.0e}".replace("e+0", "e"), *cells]
    print("| " + " | ".join(row + [""] * (_COLUMNS.count("|") + 1 - len(row))) + " |", flush=True)

"""Running each case twice on a device, and comparing it with what it should give."""

import dataclasses
import time
import warnings
from collections.abc import Callable, Iterator
from typing import Any

import jax
import numpy as np
from numpy.typing import NDArray

from jaxmod.engine.runtime.placement import Device, find_device
from jaxmod.errors import InputWarning
from jaxmod.selfcheck.large import large_cases
from jaxmod.selfcheck.small import small_cases


@dataclasses.dataclass(frozen=True)
class Check:
    kernel: str
    against: str | None
    """Enumeration or the CPU; None where the CPU would only be compared with itself."""
    error: float | None
    tolerance: float
    repeats: bool
    """Whether two runs gave the same bits."""
    edges_per_second: float | None
    """The speed on a larger graph, times the clusterings or worlds of one call."""

    @property
    def passed(self) -> bool:
        return self.repeats and (self.error is None or self.error <= self.tolerance)


def run_checks(device: Device) -> Iterator[Check]:
    device = find_device(device)
    host = find_device("cpu")
    for name, call, expected, tolerance in small_cases():
        found, repeats, _ = _twice(call, device)
        yield Check(name, "enumeration", _distance(found, expected), tolerance, repeats, None)
    for name, call, edges, tolerance in large_cases():
        found, repeats, seconds = _twice(call, device)
        against = None
        error = None
        if device != host:
            against = "CPU"
            error = _distance(found, _once(call, host))
        yield Check(name, against, error, tolerance, repeats, edges / seconds)


def _twice(call: Callable[[], Any], device: Device) -> tuple[NDArray, bool, float]:
    """The result, whether a second run repeats it, and the seconds of that warm run."""
    first = _once(call, device)
    began = time.perf_counter()
    second = _once(call, device)
    return first, np.array_equal(first, second), time.perf_counter() - began


def _once(call: Callable[[], Any], device: Device) -> NDArray:
    """The notes that the made-up graphs earn say nothing about a device."""
    with (
        jax.default_device(device),
        warnings.catch_warnings(action="ignore", category=InputWarning),
    ):
        return np.asarray(call(), float)


def _distance(found: NDArray, expected: Any) -> float:
    """The largest error. A NaN counts as more than any tolerance, and JSON can hold that."""
    return float(np.nan_to_num(np.abs(found - np.asarray(expected, float)).max(), nan=1, posinf=1))

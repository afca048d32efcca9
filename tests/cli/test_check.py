import json

import jax
import numpy as np
import pytest

from jaxmod.selfcheck import checks as selfcheck
from tests.gpu.compiler import each_kernel_watched, jitted_kernels


@pytest.mark.on_the_host
def test_a_device_that_errs_or_wavers_fails(jaxmod_run, monkeypatch):
    noise = np.random.default_rng(0)

    def off_on_the_second_device():
        return jax.config.jax_default_device.id * 1e-6

    small = [
        ("right", lambda: 1.0, 1, 0),
        ("lost", lambda: np.nan, 1, 0.1),
        ("wavers", noise.random, 0, 1),
    ]
    monkeypatch.setattr(selfcheck, "small_cases", lambda: small)
    monkeypatch.setattr(
        selfcheck, "large_cases", lambda: [("differs", off_on_the_second_device, 1, 1e-9)]
    )
    status, out, _ = jaxmod_run("check --device cpu:1")
    assert (status, out.splitlines()[-1]) == (1, "Failed: lost, wavers, differs.")
    assert json.loads(jaxmod_run("check --json")[1])["checks"][-1]["against"] is None


@pytest.mark.slow
def test_the_check_runs_every_kernel_and_passes(jaxmod_run, accelerator):
    """Some kernels run only on an accelerator. A trace that JAX has kept would hide those in it."""
    jax.clear_caches()
    with each_kernel_watched() as seen:
        status, out, _ = jaxmod_run(
            f"check --json --device {accelerator.platform}:{accelerator.id}"
        )
    report = json.loads(out)
    assert [each["kernel"] for each in report["checks"] if not each["passed"]] == []
    assert (status, report["passed"]) == (0, True)
    assert {each["against"] for each in report["checks"]} == {"enumeration", "CPU"}
    unchecked = {kernel for *_, kernel in jitted_kernels()} - seen
    assert sorted(f"{each.__module__}.{each.__name__}" for each in unchecked) == []


@pytest.mark.parametrize("size", [2**57, 2**59])
def test_running_out_of_memory_is_one_line(jaxmod_run, monkeypatch, size):
    allocate = (
        jax.jit(lambda: jax.lax.broadcast(np.float32(1), (2**28, 2**29)))
        if size == 2**57
        else lambda: np.ones(size)
    )
    monkeypatch.setattr("jaxmod.ranking.score_each", lambda *_, **__: np.asarray(allocate()))
    status, out, err = jaxmod_run("score g.tsv good.json")
    assert (status, out) == (1, "")
    assert [line for line in err.splitlines() if not line.startswith("read:")] == [
        err.splitlines()[-1]
    ]
    assert "out of memory" in err
    assert "larger machine" in err

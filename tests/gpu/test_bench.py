"""The benchmark for a card, at a small size on the CPU."""

import subprocess
import sys
from pathlib import Path

import pytest

from bench import gpu

WITHOUT_IGRAPH = """
import runpy, sys
sys.modules["igraph"] = None
runpy.run_module("bench", run_name="__main__")
"""


@pytest.mark.slow
def test_it_prints_a_row_for_each_work_without_igraph_or_data():
    words = "gpu --device cpu --edges 2e4 --no-check".split()
    command = [sys.executable, "-c", WITHOUT_IGRAPH, *words]
    out = subprocess.check_output(command, cwd=Path(__file__).parents[2], text=True)
    rows = [line.strip("| ").split(" | ") for line in out.splitlines() if "| 2e4 |" in line]
    assert [row[0] for row in rows] == ["upload", *(work.name for work in gpu._WORK)]
    assert all(row[4].endswith("×") and float(row[5].split()[0]) >= 0 for row in rows[1:])
    assert float(rows[2][5].split()[0]) > 0


def test_work_that_would_not_end_in_time_is_left_out():
    clock = gpu.Clock(minutes=1)
    clock.record("mean", 10**6, growing=1, fixed=20)
    assert [clock.has_time("mean", m) for m in (10**7, 10**8)] == [True, False]
    assert not gpu.Clock(minutes=0).has_time("building", 10**6)


def test_a_failed_check_is_named_and_fails_the_command(monkeypatch, capsys):
    report = (
        b'{"checks": [{"kernel": "batch", "passed": false}, {"kernel": "mean", "passed": true}]}'
    )
    monkeypatch.setattr(
        subprocess, "run", lambda *_, **__: subprocess.CompletedProcess([], 1, report)
    )
    monkeypatch.setattr(gpu, "_COPIED_BYTES", 2**10)
    assert gpu.main("--device cpu --edges 1e6 --minutes 0".split()) == 1
    assert "Check: **failed** batch." in capsys.readouterr().out

"""What only a real process shows: signals, pipes, the cache and imports."""

import os
import signal
import subprocess
import sys

import pytest

# The children of a background job inherit SIGINT as ignored, so restore it first.
LAUNCH = """
import runpy, signal
signal.signal(signal.SIGINT, signal.default_int_handler)
runpy.run_module("jaxmod", run_name="__main__")
"""
COMMAND = [sys.executable, "-c", LAUNCH]


@pytest.fixture
def start(tmp_path):
    (tmp_path / "g.txt").write_text("a b 0.5\nb c 0.5\n")
    (tmp_path / "c.txt").write_text("a b\nc stranger other\n")
    environment = {name: value for name, value in os.environ.items() if not name.startswith("JAX_")}
    environment["XDG_CACHE_HOME"] = str(tmp_path)

    def start(words):
        return subprocess.Popen(
            COMMAND + words.split(),
            cwd=tmp_path,
            env=environment,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
        )

    return start


def test_ctrl_c_is_quiet_and_leaves_no_file(start, tmp_path):
    with start("score g.txt c.txt --samples 2000000000 --output out.csv") as process:
        assert "stranger" in [process.stderr.readline() for _ in range(3)][-1]
        process.send_signal(signal.SIGINT)
        assert process.stderr.read().strip() == "Interrupted."
    assert process.returncode == 130
    assert not [*tmp_path.glob("out.csv"), *tmp_path.glob(".*partial")]


def test_a_closed_pipe_is_quiet_and_kernels_are_cached(start, tmp_path):
    with start("score g.txt c.txt") as process:
        process.stdout.close()
        assert [line[:5] for line in process.stderr] == ["read:", "read:", "note:"]
    assert process.returncode == 141
    assert list((tmp_path / "jaxmod").iterdir())


def test_a_cache_that_others_can_write_to_is_not_used(start, tmp_path):
    (folder := tmp_path / "jaxmod").mkdir()
    folder.chmod(0o777)
    with start("score g.txt c.txt") as process:
        assert "Others can write to" in process.communicate()[1]
    assert (process.returncode, list(folder.iterdir())) == (0, [])

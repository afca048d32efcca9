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


@pytest.mark.slow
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


@pytest.mark.slow
def test_a_cache_that_others_can_write_to_is_not_used(start, tmp_path):
    (folder := tmp_path / "jaxmod").mkdir()
    folder.chmod(0o777)
    with start("score g.txt c.txt") as process:
        assert "Others can write to" in process.communicate()[1]
    assert (process.returncode, list(folder.iterdir())) == (0, [])


def python(program, **environment):
    clean = {name: value for name, value in os.environ.items() if not name.startswith("JAX_")}
    command = [sys.executable, "-c", program]
    return subprocess.run(command, env=clean | environment, capture_output=True, text=True)


def test_help_and_usage_errors_do_not_import_jax():
    result = python("""
import sys
from jaxmod.cli.app import jaxmod, run
lines = ["--help", "--version", *(f"{name} --help" for name in jaxmod.commands), "", "nothing",
    "score", "score a b --top 0", "score a b --json --csv", "score a b --resolution -1",
    "score a b --objective f1 --weighted", "score - -", "check --wrong"]
statuses = [run(line.split(), with_cache=True) for line in lines]
print(statuses.count(0) - len(jaxmod.commands), statuses.count(2), "jax" in sys.modules)
""")
    assert result.stdout.splitlines()[-1] == "2 9 False", result.stderr


# Each stands for a place where Ctrl-C may come.
@pytest.mark.parametrize(
    "command",
    [
        "try: press()\n    except KeyboardInterrupt: raise ImportError('in an extension module')",
        "type('Swallows', (), {'__del__': lambda _: press()})(); time.sleep(60)",
        "threading.Timer(0.1, press).start(); hashlib.pbkdf2_hmac('sha1', b'', b'', 10**9)",
    ],
    ids=["import", "collection", "compiler"],
)
def test_ctrl_c_is_heard_where_python_would_lose_it(command):
    result = python(f"""
import hashlib, os, signal, threading, time
from jaxmod.cli.process import quiet_exits
signal.signal(signal.SIGINT, signal.default_int_handler)
def press():
    os.kill(os.getpid(), signal.SIGINT)
    time.sleep(0.01)
with quiet_exits():
    {command}
""")
    assert (result.returncode, result.stderr) == (130, "\nInterrupted.\n")

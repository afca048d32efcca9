import collections
import json

import jax
import matplotlib as mpl
import numpy as np
import pytest

from tests.gpu.compiler import jitted_kernels


@pytest.mark.parametrize(
    ("command", "shown", "absent"),
    [
        ("score g.tsv good.json", "exact mean", "leader"),
        ("score g.tsv good.json --objective f1", ">f1<", "weighted"),
        ("score g.tsv good.json [red]poor.json good.json", "good.json (+1 equal)", "exact mean"),
        ("compare g.tsv good.json [red]poor.json good.json", "paired standard", "exact mean"),
        ("compare g.tsv good.json [red]poor.json", "good.json beats [red]poor.json", "first"),
        ("resolutions g.tsv good.json [red]poor.json", "resolutions at which", "leader"),
        ("sensitivity g.tsv good.json", " – ", "margin"),
        ("sensitivity g.tsv good.json --by node", "verify first", " – "),
        ("sensitivity g.tsv good.json --by community", "#1 community", " – "),
        ("explain g.tsv good.json --by node", "doubtful nodes", "verify first"),
        ("explain g.tsv good.json -o g.graphml", "communities to check", "verify first"),
        ("robustness g.tsv good.json", "proven range", "flips"),
        ("detect g.tsv", "communities (nodes)", "verify first"),
    ],
)
def test_each_command_draws_its_own_answer(jaxmod_run, tmp_path, command, shown, absent):
    with mpl.rc_context({"svg.fonttype": "none"}):
        assert jaxmod_run(command + " --plot out.svg")[0] == 0
    picture = (tmp_path / "out.svg").read_text(encoding="utf-8")
    assert shown in picture
    assert absent not in picture


@pytest.mark.parametrize(("suffix", "start"), [("png", b"\x89PNG"), ("pdf", b"%PDF")])
def test_the_suffix_chooses_the_format(jaxmod_run, tmp_path, suffix, start):
    assert jaxmod_run(f"detect g.tsv --plot out.{suffix}")[0] == 0
    assert (tmp_path / f"out.{suffix}").read_bytes().startswith(start)


@pytest.fixture
def kernel_calls(monkeypatch):
    """A list of each call from outside the kernels: the kernel, and the bytes of its arguments."""
    calls = []

    def recording(kernel):
        def call(*args, **options):
            leaves = jax.tree.leaves(args)
            if not any(isinstance(each, jax.core.Tracer) for each in leaves):
                arrays = [
                    np.asarray(each) for each in leaves if "key" not in str(type(each)).lower()
                ]
                calls.append((kernel.__name__, *((x.dtype.name, x.tobytes()) for x in arrays)))
            return kernel(*args, **options)

        return call

    for module, name, kernel in jitted_kernels():
        monkeypatch.setattr(module, name, recording(kernel))
    return calls


@pytest.mark.parametrize(
    "command",
    [
        "score g.tsv good.json --weighted --threshold 0.3",
        "score g.tsv good.json --samples 100",
        "score g.tsv good.json --objective f1",
        "score g.tsv good.json [red]poor.json",
        "compare g.tsv good.json [red]poor.json",
        "sensitivity g.tsv good.json",
        "explain g.tsv good.json -o g.graphml",
        "explain g.tsv good.json -o g.graphml --by node",
    ],
)
def test_a_picture_computes_nothing_twice(jaxmod_run, kernel_calls, command):
    assert jaxmod_run(command)[0] == 0
    plain = collections.Counter(kernel_calls)
    kernel_calls.clear()
    assert jaxmod_run(command + " --force --plot out.svg")[0] == 0
    drawn = collections.Counter(kernel_calls)
    assert plain <= drawn
    assert all(count <= max(plain[call], 1) for call, count in drawn.items())
    # Only the gaps of a ranking are new, and the laws of the counts that F1 depends on.
    new = (
        {"full_pmf"}
        if "f1" in command
        else {"each_mean_and_variance", "fingerprints", "node_marks"}
    )
    assert {name for name, *_ in drawn - plain} <= new


@pytest.mark.slow
def test_float32_computes_nothing_in_float64(jaxmod_run, kernel_calls):
    single = json.loads(jaxmod_run("score g.tsv good.json --dtype float32 --json --plot a.svg")[1])
    assert {dtype for _, *arrays in kernel_calls for dtype, _ in arrays if "float" in dtype} == {
        "float32"
    }
    double = json.loads(jaxmod_run("score g.tsv good.json --json")[1])
    assert single[0] == pytest.approx(double[0], abs=1e-6)

import errno
import os
import shutil
import warnings
from pathlib import Path

import jax
import numpy as np
import pytest
from jax.experimental.compilation_cache import compilation_cache

import jaxmod
from jaxmod.engine.loading.problems import load
from jaxmod.kernels import traces
from jaxmod.kernels.models.edge_law import Spread
from jaxmod.kernels.programs import Kernel

SETTINGS = (
    "jax_compilation_cache_dir",
    "jax_enable_compilation_cache",
    "jax_persistent_cache_min_compile_time_secs",
)


@pytest.fixture(autouse=True)
def home(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    before = {name: jax.config.values[name] for name in SETTINGS}
    for name, value in zip(SETTINGS, (None, True, 1.0), strict=True):
        jax.config.update(name, value)
    yield
    for name, value in before.items():
        jax.config.update(name, value)
    compilation_cache.reset_cache()


def compile_anew():
    """A new function is a new program to this process, but the same one to the cache."""
    with warnings.catch_warnings(action="error"):
        assert jax.jit(lambda x: 3 * x + 1)(np.float32(2)) == 7


def test_a_kernel_is_kept_and_loaded(tmp_path):
    compile_anew()  # JAX has now seen that it has no cache.
    folder = jaxmod.enable_compilation_cache()
    assert folder == jaxmod.enable_compilation_cache() == tmp_path / "jaxmod"
    assert folder.stat().st_mode & 0o777 == 0o700
    compile_anew()
    (entry,) = folder.iterdir()
    written = entry.stat().st_mtime_ns
    compile_anew()
    assert entry.stat().st_mtime_ns == written


def notes_from_two_kernels():
    with warnings.catch_warnings(record=True, action="always") as notes:
        jaxmod.enable_compilation_cache()
        assert jax.jit(lambda x: 3 * x + 1)(np.float32(2)) == 7
        assert jax.jit(lambda x: 4 * x + 1)(np.float32(2)) == 9
        warnings.warn("Any other warning is shown.", stacklevel=1)
    assert str(notes.pop().message) == "Any other warning is shown."
    return [str(each.message) for each in notes]


@pytest.mark.parametrize("damage", [lambda _: b"", lambda entry: entry[:100], lambda _: b"x" * 999])
def test_damaged_entries_give_one_note_whose_advice_works(tmp_path, damage):
    assert not notes_from_two_kernels()
    for entry in (tmp_path / "jaxmod").iterdir():
        entry.write_bytes(damage(entry.read_bytes()))
    (note,) = notes_from_two_kernels()
    assert f"delete the folder '{tmp_path / 'jaxmod'}'" in note
    shutil.rmtree(tmp_path / "jaxmod")
    assert not notes_from_two_kernels()


def test_a_full_disk_gives_one_note(monkeypatch):
    def fail(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(Path, "write_bytes", fail)
    (note,) = notes_from_two_kernels()
    assert "No space left on device" in note


@pytest.mark.parametrize(
    ("mode", "umask", "entry", "is_used"),
    [
        (0o755, 0o022, 0o644, True),
        (0o755, 0o002, 0o644, False),
        (0o755, 0o022, 0o664, False),
        (0o700, 0o000, 0o666, True),
    ],
)
def test_no_entry_is_used_that_others_can_reach_and_change(tmp_path, mode, umask, entry, is_used):
    (folder := tmp_path / "jaxmod").mkdir()
    (folder / "old").touch()
    (folder / "old").chmod(entry)
    folder.chmod(mode)
    before = os.umask(umask)
    try:
        with warnings.catch_warnings(record=True, action="always") as notes:
            assert jaxmod.enable_compilation_cache() == (folder if is_used else None)
    finally:
        assert os.umask(before) == umask
    assert len(notes) == (not is_used)


@pytest.mark.parametrize(("version", "level"), [((0, 9, 2), "CRITICAL"), ((0, 10, 2), None)])
def test_only_versions_with_false_alarms_are_silenced(monkeypatch, version, level):
    changes = {}
    monkeypatch.setattr(jax, "__version_info__", version)
    monkeypatch.setenv("TF_CPP_MIN_LOG_LEVEL", "1")
    with monkeypatch.context() as patch:
        patch.setattr(jax.config, "update", changes.__setitem__)
        jaxmod.enable_compilation_cache()
    assert changes.get("jax_logging_level") == level


def test_the_callers_own_settings_hold(tmp_path):
    jax.config.update("jax_compilation_cache_dir", str(tmp_path / "mine"))
    jax.config.update("jax_persistent_cache_min_compile_time_secs", 500)
    assert jaxmod.enable_compilation_cache() == tmp_path / "mine"
    compile_anew()
    jax.config.update("jax_enable_compilation_cache", False)
    assert jaxmod.enable_compilation_cache() is None
    assert list(tmp_path.rglob("*")) == [tmp_path / "mine"]


@pytest.mark.parametrize("chosen", [False, True])
def test_a_folder_that_others_can_write_to_is_not_used(tmp_path, chosen):
    (folder := tmp_path / "jaxmod").mkdir()
    folder.chmod(0o770)
    jax.config.update("jax_compilation_cache_dir", str(folder) if chosen else None)
    jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)
    with pytest.warns(jaxmod.InputWarning, match="Others can write to"):
        assert jaxmod.enable_compilation_cache() is None
    compile_anew()
    assert not list(folder.iterdir())


def test_a_folder_that_cannot_be_made_is_no_error(tmp_path):
    (tmp_path / "jaxmod").write_text("a file")
    assert jaxmod.enable_compilation_cache() is None
    compile_anew()


class TestTraces:
    """A new `Kernel` of the same function stands for a new process."""

    @pytest.fixture
    def traced(self):
        """Each call runs a new kernel, and says whether its function had to be traced."""
        jaxmod.enable_compilation_cache()
        seen = []

        def scaled(values, factor):
            seen.append(factor)
            return Spread(factor * values, None, values.sum())

        def call(values=(1, 2), factor=3):
            seen.clear()
            values = np.array(values, np.float32)
            found = Kernel(scaled, ("factor",))(values, factor)
            assert found.variance.tolist() == list(factor * values)
            assert (found.skew, found.excess) == (None, values.sum())
            return bool(seen)

        return call

    def test_only_new_shapes_and_static_arguments_are_traced(self, traced):
        assert [traced(), traced(), traced(values=(5, 6))] == [True, False, False]
        assert [traced(values=(1, 2, 3)), traced(factor=4), traced()] == [True, True, False]

    def test_other_code_or_another_jax_traces_again(self, traced, monkeypatch):
        traced()
        monkeypatch.setattr(traces, "_sources", lambda: b"another version")
        assert traced()
        monkeypatch.setattr(jax, "__version__", "99")
        assert traced()

    @pytest.mark.parametrize("kept", [0, 100, -1])
    def test_a_damaged_entry_is_replaced(self, traced, tmp_path, kept):
        traced()
        (entry,) = (tmp_path / "jaxmod").glob("*-trace")
        entry.write_bytes(entry.read_bytes()[:kept])
        assert [traced(), traced()] == [True, False]

    def test_none_is_read_from_a_folder_that_was_not_checked(self, traced, tmp_path):
        traced()
        shutil.copytree(tmp_path / "jaxmod", tmp_path / "other")
        jax.config.update("jax_compilation_cache_dir", str(tmp_path / "other"))
        assert traced()

    def test_a_result_that_cannot_be_kept_is_still_given(self, tmp_path):
        jaxmod.enable_compilation_cache()
        problem = load(jaxmod.ProbabilisticGraph.from_edges([0], [1], 0.25), dtype="f").problem
        assert Kernel(lambda each: each.replace(p=2 * each.p))(problem).p[0] == 0.5
        assert not list((tmp_path / "jaxmod").glob("*-trace*"))

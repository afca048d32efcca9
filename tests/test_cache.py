import warnings

import jax
import numpy as np
import pytest
from jax.experimental.compilation_cache import compilation_cache

import jaxmod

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


@pytest.mark.parametrize("damage", [lambda _: b"", lambda entry: entry[:100], lambda _: b"x" * 999])
def test_a_kernel_is_kept_and_replaced_only_if_it_is_damaged(tmp_path, damage):
    compile_anew()  # JAX has now seen that it has no cache.
    folder = jaxmod.enable_compilation_cache()
    assert folder == jaxmod.enable_compilation_cache() == tmp_path / "jaxmod"
    assert folder.stat().st_mode & 0o777 == 0o700
    compile_anew()
    (entry,) = folder.iterdir()
    entry.write_bytes(damaged := damage(entry.read_bytes()))
    compile_anew()
    assert entry.read_bytes() != damaged
    written = entry.stat().st_mtime_ns
    compile_anew()
    assert entry.stat().st_mtime_ns == written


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

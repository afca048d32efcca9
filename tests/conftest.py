import contextlib
import dataclasses
import gc
import json
import math
import os
import re
import tempfile
from pathlib import Path
from unittest import mock

import jax
import pytest
from hypothesis import HealthCheck, settings

import jaxmod
from jaxmod.engine.batch.contraction import Contraction
from jaxmod.engine.runtime.placement import Placement, find_device
from jaxmod.engine.thresholds import thresholds, using
from jaxmod.kernels import layout, programs, traces

# The tests run on the CPU, also where there is a GPU, unless this names another device.
_DEVICE = os.environ.get("JAXMOD_TEST_DEVICE", "cpu")
_IS_HOST = _DEVICE in ("cpu", "cpu:0")
# Child processes inherit these. Otherwise each worker would take three quarters of a card.
os.environ["JAX_PLATFORMS"] = "cpu" if _DEVICE.startswith("cpu") else "cuda,cpu"
os.environ["XLA_PYTHON_CLIENT_PREALLOCATE"] = "false"
jax.config.update("jax_platforms", os.environ["JAX_PLATFORMS"])
# Four devices for the sharding tests; everything else runs on one.
jax.config.update("jax_num_cpu_devices", 4)
jax.config.update("jax_traceback_in_locations_limit", 0)  # Lowering is then faster.

# Nothing that runs before the fixtures may write to the user's cache.
_SCRATCH = tempfile.TemporaryDirectory()
jax.config.update("jax_compilation_cache_dir", _SCRATCH.name)
os.environ["MPLBACKEND"] = "agg"

# Compiling is most of the tests' time, and these flags halve it. XLA reads them once, so child
# processes, the notebooks and `jaxmod check` in CI compile as a user's do. XLA aborts on a flag
# that it does not know, so the last is kept to the versions that it was tried with.
_FLAGS = ["--xla_backend_optimization_level=1", "--xla_cpu_parallel_codegen_split_count=1"]
_FLAGS += ["--xla_cpu_use_fusion_emitters=false"] * (jax.__version_info__ < (0, 11))
with mock.patch.dict(os.environ, XLA_FLAGS=" ".join(_FLAGS)):
    jax.jit(abs)(0)
# These tests have shapes of their own and run each program briefly, so it is not optimised at all.
_MOSTLY_COMPILING = re.compile(r"tests/(functional/|kernels/test_rules)")
# Tracing makes many small objects, and each collection walks all that JAX has cached.
gc.set_threshold(100_000, 50, 1000)
# Each compiled kernel is mapped into memory, and XLA crashes at Linux's usual limit of 65,530 maps.
_MAPS, _MOST_MAPS = Path("/proc/self/maps"), 50_000

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=40,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")

DATA = Path(os.environ.get("JAXMOD_DATA", Path(__file__).parents[2] / "shared" / "data"))
NO_DATA = f"no real networks in {DATA}; set JAXMOD_DATA to their folder"


@pytest.fixture(autouse=True, scope="session")
def kept_programs(pytestconfig):
    """What any worker has compiled, in this run or an earlier one, is loaded.

    JAX finds a program by its content, so none can be stale. `--cache-clear` starts from cold.
    """
    folder = (
        pytestconfig.cache.mkdir("programs") if hasattr(pytestconfig, "cache") else _SCRATCH.name
    )
    jax.config.update("jax_compilation_cache_dir", str(folder))
    jaxmod.enable_compilation_cache()


@pytest.fixture(autouse=True)
def fresh_traces(monkeypatch):
    """A kept trace would not see what a test patches. Nor does one worker meet too many kernels."""
    monkeypatch.setattr(traces, "_trusted", set())
    monkeypatch.setattr(programs, "_MOST_PROGRAMS", math.inf)


@pytest.fixture(autouse=True, scope="module")
def compiler(request):
    unoptimised = bool(_MOSTLY_COMPILING.search(request.node.nodeid))
    jax.config.update("jax_disable_most_optimizations", unoptimised)
    if _MAPS.exists() and _MAPS.read_bytes().count(b"\n") > _MOST_MAPS:
        jax.clear_caches()
        gc.collect()


@pytest.fixture(scope="session", autouse=True)
def default_device():
    """A second CPU device stands for a GPU, and gets its layout."""
    with pytest.MonkeyPatch.context() as patch:
        if not _IS_HOST:
            jax.config.update("jax_default_device", find_device(_DEVICE))
            _lay_out_as_an_accelerator(find_device(_DEVICE), patch)
        yield


@pytest.fixture
def accelerator(monkeypatch):
    """The device under test, or a second CPU device that takes an accelerator's routes."""
    device = find_device("cpu:1" if _IS_HOST else _DEVICE)
    _lay_out_as_an_accelerator(device, monkeypatch)
    return device


def _lay_out_as_an_accelerator(device, patch):
    placement_of = Placement.of

    def placed(*given, **more):
        found = placement_of(*given, **more)
        is_there = found.device == device and found.layout.mesh is None
        return dataclasses.replace(found, layout=layout.ACCELERATOR) if is_there else found

    patch.setattr(Placement, "of", placed)


@pytest.fixture
def x64():
    with jax.enable_x64(True):
        yield


@pytest.fixture
def data():
    if not (DATA / "expected.json").exists():
        pytest.skip(NO_DATA)
    return DATA


@pytest.fixture
def compilations():
    """A list that grows by one entry with each program that is compiled or loaded."""
    seen = []

    def record(event, duration, **_):
        if event == "/jax/core/compile/backend_compile_duration":
            seen.append(event)

    # JAX 0.8 cannot remove a single listener, so this one stays and fills a list nobody reads.
    jax.monitoring.register_event_duration_secs_listener(record)
    jax.jit(lambda x: x + 1)(0)
    assert seen.pop(), "JAX must report each program"
    return seen


@pytest.fixture
def routes():
    """A function that changes some `Thresholds` for the rest of the test."""
    with contextlib.ExitStack() as stack:
        yield lambda **changes: stack.enter_context(
            using(dataclasses.replace(thresholds(), **changes))
        )


@pytest.fixture
def large(routes):
    """Let a small graph take the routes of a large one."""
    routes(cheap_sampling=0)


@pytest.fixture
def contractions(routes, monkeypatch):
    """Contract every batch whole, however small. The list grows by one entry with each."""
    routes(contracts="always", most_cells=1)
    made, find = [], Contraction.find
    monkeypatch.setattr(Contraction, "find", lambda *given: made.append(1) or find(*given))
    return made


@pytest.hookimpl(tryfirst=True)  # Before `-m` chooses a tier.
def pytest_collection_modifyitems(items):
    """Unoptimised programs come last, so that no other test finds them there."""
    for item in items:
        marker = item.get_closest_marker("mostly_slow")
        if marker and not re.search(marker.kwargs["quick"], item.callspec.id):
            item.add_marker(pytest.mark.slow)
        if item.get_closest_marker("on_the_host") and not _IS_HOST:
            item.add_marker(pytest.mark.skip("it is about the CPU, and `make test` runs it"))
    items.sort(key=lambda item: bool(_MOSTLY_COMPILING.search(item.nodeid)))


def pytest_generate_tests(metafunc):
    """Run a test that asks for `reference` on each real network with its known values."""
    if "reference" not in metafunc.fixturenames:
        return
    if (DATA / "expected.json").exists():
        entries = json.loads((DATA / "expected.json").read_text())
        metafunc.parametrize("reference", entries, ids=[entry["graph"] for entry in entries])
    else:
        metafunc.parametrize("reference", [pytest.param(None, marks=pytest.mark.skip(NO_DATA))])

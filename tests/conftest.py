import gc
import json
import os
import re
import tempfile
from pathlib import Path
from unittest import mock

import jax
import pytest
from hypothesis import HealthCheck, settings

import jaxmod

# Four devices for the sharding tests; everything else runs on the first.
jax.config.update("jax_num_cpu_devices", 4)
jax.config.update("jax_traceback_in_locations_limit", 0)  # Lowering is then faster.

# The examples in docstrings get no fixture from here, and must not write to the user's cache.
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
# Most tests run each program only briefly, so it is not optimised at all. These run it for long.
_MOSTLY_RUNNING = re.compile(
    r"tests/(kernels/test_moments|test_(comparison|ranking|robustness|uncertainty))\.py"
)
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
def shared_programs(tmp_path_factory):
    """What one worker has compiled in this run, the other loads."""
    folder = tmp_path_factory.getbasetemp()
    folder = folder.parent if "PYTEST_XDIST_WORKER" in os.environ else folder
    jax.config.update("jax_compilation_cache_dir", str(folder / "programs"))
    jaxmod.enable_compilation_cache()


@pytest.fixture(autouse=True, scope="module")
def compiler(request):
    unoptimised = not _MOSTLY_RUNNING.search(request.node.nodeid)
    jax.config.update("jax_disable_most_optimizations", unoptimised)
    # Devices agree to the last bit only if none still has a program that was optimised.
    across_devices = re.search(r"test_(devices|transfers)\.py", request.node.nodeid)
    if across_devices or (_MAPS.exists() and _MAPS.read_bytes().count(b"\n") > _MOST_MAPS):
        jax.clear_caches()
        gc.collect()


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
    """A list that grows by one entry with each XLA compilation."""
    seen = []

    def record(event, duration, **_):
        if event == "/jax/core/compile/backend_compile_duration":
            seen.append(event)

    jax.clear_caches()
    jax.monitoring.register_event_duration_secs_listener(record)
    # JAX 0.8 cannot remove a single listener, so this one stays and fills a list nobody reads.
    return seen


@pytest.fixture
def contractions(monkeypatch):
    """Contract every batch whole, however small. The list grows by one entry with each."""
    from jaxmod.engine import batches, contraction

    made, find = [], contraction.Contraction.find
    monkeypatch.setattr(
        batches, "agreeing", lambda _, rows, work, **__: range(len(rows) * (work.cost > 0))
    )
    monkeypatch.setattr(contraction, "MOST_CELLS", 1)
    monkeypatch.setattr(contraction.Contraction, "find", lambda *a: made.append(1) or find(*a))
    return made


def pytest_collection_modifyitems(items):
    """Counting compilations empties JAX's caches, which costs least at the start. Unoptimised
    programs come last, so that no other test finds them there.
    """

    def turn(item):
        counts = "compilations" in getattr(item, "fixturenames", ())
        return not counts, not _MOSTLY_RUNNING.search(item.nodeid)

    items.sort(key=turn)


def pytest_generate_tests(metafunc):
    """Run a test that asks for `reference` on each real network with its known values."""
    if "reference" not in metafunc.fixturenames:
        return
    if (DATA / "expected.json").exists():
        entries = json.loads((DATA / "expected.json").read_text())
        metafunc.parametrize("reference", entries, ids=[entry["graph"] for entry in entries])
    else:
        metafunc.parametrize("reference", [pytest.param(None, marks=pytest.mark.skip(NO_DATA))])

"""XLA's GPU compiler on a machine without a GPU. It gives real kernels and sizes, but no timing."""

import contextlib
import dataclasses
import importlib
import pkgutil
import re
import sys
import tempfile
import threading
from pathlib import Path
from unittest import mock

import jax
import numpy as np
from jax.experimental import topologies

import jaxmod
from jaxmod.kernels import layout, methods
from jaxmod.kernels.programs import Kernel
from tests.gpu import costs

# NVIDIA's figures for an A100 with 80 GB, as the OpenXLA project lists them.
_A100 = {
    "core_count": 108,
    "fpus_per_core": 64,
    "clock_rate_ghz": 1.41,
    "threads_per_warp": 32,
    "threads_per_block_limit": 2**10,
    "threads_per_core_limit": 2**11,
    "registers_per_block_limit": 2**16,
    "registers_per_core_limit": 2**16,
    "block_dim_limit_x": 2**31 - 1,
    "block_dim_limit_y": 2**16 - 1,
    "block_dim_limit_z": 2**16 - 1,
    "shared_memory_per_block": 48 * 2**10,
    "shared_memory_per_block_optin": 163 * 2**10,
    "shared_memory_per_core": 164 * 2**10,
    "l2_cache_size": 40 * 2**20,
    "device_memory_size": 85_100_068_864,
    "memory_bandwidth": 2_039_040_000_000,
    "cuda_compute_capability": "{ major: 8 }",
}
# These put XLA's estimate of each fusion's time into the program's text. The passes that are left
# out would need a real card's tables.
_COSTS = {
    "xla_gpu_collect_cost_model_stats": True,
    "xla_disable_hlo_passes": "sol-gpu-cost-model-stats-collection,"
    "collective-perf-table-stats-collection,matmul-perf-table-stats-collection",
}
if jax.__version_info__ >= (0, 11):  # These write PTX only if they are asked to.
    _COSTS["xla_dump_emitter_re"] = "ptx|llvm"
JITTED = type(jax.jit(abs))


@dataclasses.dataclass(frozen=True)
class Program:
    name: str
    temporaries: int
    total: int
    kernels: int
    unordered: frozenset[str]
    """The instructions whose result depends on which thread comes first."""
    fusions: tuple[costs.Fusion, ...]


def _is_array(leaf):
    return hasattr(leaf, "shape") and hasattr(leaf, "dtype")


class Compiler:
    def __init__(self):
        fields = " ".join(f"{name}: {value}" for name, value in _A100.items())
        target = (
            f'gpu_device_info {{ {fields} }} platform_name: "CUDA" device_description_str: "A100" '
            "dnn_version_info { major: 9 } runtime_version { major: 12 minor: 8 }"
        )
        card = topologies.get_topology_desc(platform="cuda", target_config=target, topology="1x1x1")
        single = getattr(jax.sharding, "make_single_device_sharding", None)
        self.sharding = (single or jax.sharding.SingleDeviceSharding)(card.devices[0])
        self.programs = {}

    def compile(self, function, *args, **kwargs):
        """The program for the shapes of the arrays among the arguments."""

        def abstract(leaf):
            if not _is_array(leaf):
                return leaf
            return jax.ShapeDtypeStruct(leaf.shape, leaf.dtype, sharding=self.sharding)

        args, kwargs = jax.tree.map(abstract, (args, kwargs))
        function = getattr(function, "jitted", function)
        traced = function.trace(*args, **kwargs)
        if (key := id(traced.jaxpr)) not in self.programs:
            with tempfile.TemporaryDirectory() as folder:
                compiled = traced.lower().compile(compiler_options=_COSTS | {"xla_dump_to": folder})
                ptx = "".join(path.read_text() for path in Path(folder).glob("*.ptx"))
            # Arguments that the program does not read are on the card all the same.
            held = sum(
                x.size * x.dtype.itemsize for x in jax.tree.leaves((args, kwargs)) if _is_array(x)
            )
            memory = compiled.memory_analysis()
            sizes = (
                memory.temp_size_in_bytes,
                held,
                memory.output_size_in_bytes,
            )
            unordered = frozenset(re.findall(r"\b(?:atom|red)\.[\w.]*(?:cas|\.b?f\d\d)[\w.]*", ptx))
            program = Program(
                function.__name__,
                sizes[0],
                sum(sizes),
                ptx.count(".entry"),
                unordered,
                tuple(costs.fusions(compiled.as_text())),
            )
            self.programs[key] = program, traced  # The trace is kept, so that its id stays its own.
        return self.programs[key][0]

    @contextlib.contextmanager
    def instead_of_running(self, traced_kernels):
        """Let the top layer's calls compile their kernels, which then return only ones."""
        programs, lock, compiling = [], threading.Lock(), threading.local()

        def replacement(kernel):
            def call(*args, **kwargs):
                traced_kernels.add(kernel)
                if getattr(compiling, "now", False):
                    return kernel(*args, **kwargs)
                with lock, mock.patch.object(compiling, "now", True, create=True):
                    programs.append(self.compile(kernel, *args, **kwargs))
                    shapes = getattr(kernel, "jitted", kernel).eval_shape(*args, **kwargs)
                return jax.tree.map(
                    lambda s: np.broadcast_to(np.ones((), s.dtype), s.shape), shapes
                )

            return call

        with contextlib.ExitStack() as stack:
            enter = stack.enter_context
            enter(mock.patch.object(layout, "CPU", layout.ACCELERATOR))
            enter(
                mock.patch("jaxmod.engine.loading.problems.fetch_rows", lambda array, local: array)
            )
            enter(_each_kernel_replaced(replacement))
            yield programs


@contextlib.contextmanager
def _each_kernel_replaced(replacement):
    with contextlib.ExitStack() as stack:
        for module, name, kernel in jitted_kernels():
            stack.enter_context(mock.patch.object(module, name, replacement(kernel)))
        for method in set(methods.METHODS.values()) - {methods.QUADRATURE}:
            patch = mock.patch.dict(vars(method), contributions=replacement(method.contributions))
            stack.enter_context(patch)
        yield


@contextlib.contextmanager
def each_kernel_watched():
    """The set of the kernels that the block calls."""
    seen = set()

    def watched(kernel):
        return lambda *args, **kwargs: seen.add(kernel) or kernel(*args, **kwargs)

    with _each_kernel_replaced(watched):
        yield seen


def jitted_kernels():
    """Each compiled kernel, under every name that a module of the package has for it."""
    for module in pkgutil.walk_packages(jaxmod.__path__, "jaxmod."):
        if module.name.split(".")[1] in ("kernels", "engine"):
            importlib.import_module(module.name)
    return [
        (module, name, value)
        for module in [each for path, each in sys.modules.items() if path.startswith("jaxmod.")]
        for name, value in vars(module).items()
        if isinstance(value, JITTED | Kernel) and value.__module__.startswith("jaxmod.kernels")
    ]

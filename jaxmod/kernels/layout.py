"""How work is cut into blocks that fit a cache, and spread over devices."""

import dataclasses
import functools
import math
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.sharding import AxisType, Mesh, PartitionSpec

from jaxmod.kernels.branching import add, sum_of_first, zeros_as

T = TypeVar("T")

# Beyond this, a chunk's temporaries take gigabytes.
_LONGEST_CHUNK = 2**25
# A loop that stops at the last row in use takes at most so many rows a step, unless it fills a
# longer table. So it wastes little on padding, and as little on its own steps.
SHORT_CHUNK = 2**11


@dataclasses.dataclass(frozen=True)
class Layout:
    """Block sizes and the device mesh. Hashable, so it is a static argument of `jit`."""

    edge_chunk: int
    """Edges handled by one step of a loop."""
    block_cells: int
    """Cells of the widest temporary in a block of communities, clusterings or worlds."""
    clustering_block: int
    """Clusterings that share one pass over the edges."""
    batch_scatters: bool
    """Whether several sums by community are one scatter; on a CPU a loop is ten times faster."""
    table_copies: int
    """The most copies of a table that a sum by group spreads its additions over."""
    fixed_point: bool
    """Whether float64 sums by group are made in integers, as those of float32 always are."""
    mesh: Mesh | None = None
    split_edges: bool = False
    """Whether the mesh shares out the edges, rather than clusterings or worlds."""
    in_haste: bool = False
    """Whether the work takes less time than compiling, so that programs should be few and quick."""
    reversible: bool = False
    """Whether reverse mode must get through a sum that stops at the last edge in use."""

    @property
    def shards(self) -> int:
        return 1 if self.mesh is None else self.mesh.size

    @property
    def axes(self) -> tuple[str, ...]:
        """A mesh of any shape is used as one flat list of devices."""
        return () if self.mesh is None else self.mesh.axis_names

    def map_scatters(self, function: Callable[[Array], Array], rows: Array) -> Array:
        """Apply a function that sums by community to each row."""
        return jax.vmap(function)(rows) if self.batch_scatters else lax.map(function, rows)

    def for_width(self, width: int) -> "Layout":
        """The layout for a loop over edges whose temporaries have `width` cells per edge."""
        return dataclasses.replace(self, edge_chunk=max(1, self.block_cells // width))


# On a CPU, temporaries beyond the cache cost more in page faults than the arithmetic on them.
CPU = Layout(
    edge_chunk=2**16,
    block_cells=2**19,
    clustering_block=16,
    batch_scatters=False,
    table_copies=32,
    fixed_point=False,
)
# An accelerator pays for each kernel launch, so it gets few, wide steps. It adds floats in no fixed
# order, or by slow compare-and-swap loops, and its threads queue for an address that they share.
ACCELERATOR = Layout(
    edge_chunk=2**22,
    block_cells=2**26,
    clustering_block=256,
    batch_scatters=True,
    table_copies=1024,
    fixed_point=True,
)


def choose_layout(platform: str, mesh: Mesh | None = None, *, split_edges: bool = False) -> Layout:
    """The layout for a backend, or for a mesh's."""
    if mesh is not None:
        if not isinstance(mesh, Mesh):
            raise ValueError(
                f"mesh must be a jax.sharding.Mesh, not {type(mesh).__name__}; "
                "for example jax.make_mesh((jax.device_count(),), ('devices',))."
            )
        platform = mesh.devices.flat[0].platform
        mesh = with_auto_axes(mesh)
    sizes = CPU if platform == "cpu" else ACCELERATOR
    return dataclasses.replace(sizes, mesh=mesh, split_edges=split_edges and mesh is not None)


def with_auto_axes(mesh: Any) -> Mesh:
    """The same devices, on which XLA places whatever the kernels do not."""
    return Mesh(mesh.devices, mesh.axis_names, (AxisType.Auto,) * len(mesh.axis_names))


def pad_rows(array: Array, multiple: int) -> Array:
    """Append rows of zeros until their number is a multiple of `multiple`."""
    extra = -array.shape[0] % multiple
    return jnp.pad(array, [(0, extra)] + [(0, 0)] * (array.ndim - 1)) if extra else array


def in_chunks(columns: Sequence[Array], chunk: int) -> list[Array]:
    """Each column as (steps, about `chunk` rows, ...), filled up with zeros."""
    # A power of two divides every padded size, so the top layer's arrays are never copied.
    steps = 2 ** max(0, round(math.log2(len(columns[0]) / chunk)))
    return [pad_rows(each, steps).reshape(steps, -1, *each.shape[1:]) for each in columns]


def fold_rows(
    step: Callable[..., T],
    state: T,
    columns: Sequence[Array],
    used: Array | None,
    chunk: int = SHORT_CHUNK,
) -> T:
    """Apply `step(state, start, *rows)` to each chunk that has some of the first `used` rows.

    If `used` is None, all rows are one chunk. Otherwise it is traced, so one program serves every
    number of rows, and does no work on most of the padding.
    """
    size = _dividing(len(columns[0]), chunk)
    if used is None or size == len(columns[0]):
        return step(state, 0, *columns)

    def one(turn: Array, state: T) -> T:
        return step(state, turn * size, *_chunk_of(columns, turn, size))

    return lax.fori_loop(0, _steps(used, size), one, state)


def map_rows(
    function: Callable[..., Array],
    columns: Sequence[Array],
    used: Array | None,
    like: Any,
    chunk: int = SHORT_CHUNK,
) -> Array:
    """`function(start, *rows)` for a function that treats rows apart. Unused rows may get zeros.

    `like` has the shape and the type of the result.
    """

    def put(found: Array, start: Array, *rows: Array) -> Array:
        return lax.dynamic_update_slice_in_dim(found, function(start, *rows), start, 0)

    if used is None:
        return function(0, *columns)
    return fold_rows(put, zeros_as(like), columns, used, chunk)


def sum_over_edges(
    term: Callable[..., T],
    columns: Sequence[Array],
    layout: Layout,
    *,
    segments: int = 0,
    used: Array | None = None,
) -> T:
    """Add up `term(*columns)` over chunks of rows, and over the devices of the mesh.

    Rows of zeros must add nothing. A term that fills a table of `segments` rows gets chunks that
    long, within reason, so that clearing the table does not cost more than the edges do. The rows
    from `used` on must add nothing either, and are mostly skipped.
    """
    if used is not None:
        chunk = max(min(layout.edge_chunk, 2 * SHORT_CHUNK), segments)
        return _sum_over_used(term, columns, used, chunk, layout.reversible)
    chunk = max(layout.edge_chunk, min(segments, _LONGEST_CHUNK))

    def stream(*columns: Array) -> T:
        chunks = in_chunks(columns, chunk)
        if len(chunks[0]) == 1:
            return term(*columns)
        recomputed = jax.checkpoint(term, prevent_cse=False)
        zeros = zeros_as(jax.eval_shape(recomputed, *(c[0] for c in chunks)))

        def step(total: T, rows: list[Array]) -> tuple[T, None]:
            return add(total, recomputed(*rows)), None

        return lax.scan(step, zeros, chunks)[0]

    if not layout.split_edges:
        return stream(*columns)
    return _sharded(lambda *c: lax.psum(stream(*c), layout.axes), columns, layout)


def map_over_devices(function: Callable[[Any], Array], rows: Any, layout: Layout) -> Array:
    """`function(rows)` for a function that treats rows apart, each device taking a share."""
    if layout.mesh is None:
        return function(rows)

    def gathered(share: Any) -> Array:
        return lax.all_gather(function(share), layout.axes, tiled=True)

    return _sharded(gathered, [rows], layout)[: len(jax.tree.leaves(rows)[0])]


def map_blocks(function: Callable[[Array], Array], rows: Array, block: int) -> Array:
    """`function(rows)`, at most `block` rows at a time, also in the backward pass."""
    count = rows.shape[0]
    steps = -(-count // max(block, 1))
    if steps <= 1:
        return function(rows)
    blocks = pad_rows(rows, steps).reshape(steps, -1, *rows.shape[1:])
    results = lax.map(jax.checkpoint(function, prevent_cse=False), blocks)
    return results.reshape(-1, *results.shape[2:])[:count]


def _sum_over_used(
    term: Callable[..., T], columns: Sequence[Array], used: Array, chunk: int, reversible: bool
) -> T:
    size = _dividing(len(columns[0]), chunk)
    if size == len(columns[0]):
        return term(*columns)
    traced = jax.jit(term)  # So that it is traced once.
    shapes = (jax.ShapeDtypeStruct((size, *each.shape[1:]), each.dtype) for each in columns)
    zeros = zeros_as(traced.eval_shape(*shapes))
    if reversible:
        steps = _steps(used, size)
        most = len(columns[0]) // size
        return sum_of_first(lambda i: traced(*_chunk_of(columns, i, size)), steps, most, zeros)
    return fold_rows(lambda total, _, *rows: add(total, traced(*rows)), zeros, columns, used, size)


def _dividing(rows: int, chunk: int) -> int:
    """The largest power of two that divides the `rows`, and is at most a `chunk`."""
    return math.gcd(rows, 1 << chunk.bit_length() - 1)


def _steps(used: Array, size: int) -> Array:
    return lax.div(used + (size - 1), jnp.asarray(size, used.dtype))


def _chunk_of(columns: Sequence[Array], turn: Array, size: int) -> list[Array]:
    take = functools.partial(lax.dynamic_slice_in_dim, allow_negative_indices=False)
    return [take(each, turn * size, size) for each in columns]


def _sharded(function: Callable[..., Any], columns: Sequence[Any], layout: Layout) -> Any:
    return jax.shard_map(
        function,
        mesh=layout.mesh,
        in_specs=(PartitionSpec(layout.axes),) * len(columns),
        out_specs=PartitionSpec(),
        check_vma=False,
    )(*jax.tree.map(lambda column: pad_rows(column, layout.shards), columns))

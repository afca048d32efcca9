"""Draws that come as a matrix each: in an array with three axes, or in a list of data frames."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from jaxmod.errors import InputError, is_instance, messages_about, warn
from jaxmod.graph.adjacency import column_order, if_triangles
from jaxmod.graph.draws import Draws, is_jax
from jaxmod.graph.edges import EdgeList
from jaxmod.graph.labelled import aligned_with
from jaxmod.graph.round_off import unlike_mirror
from jaxmod.graph.values import check_plain
from jaxmod.tables.frames import frame_numbers

_AXES = ("first", "second", "last")
_TO_MOVE = "move them to the first with numpy.moveaxis, or with permute in MATLAB."
# So many matrices of a cube show whether they are symmetric.
_EVIDENCE = 8


def from_stack(stack: Any, read: Callable[[Any], EdgeList], *, sided: bool = False) -> EdgeList:
    """The edges and their draws, from a matrix for each draw.

    `read` gives the edges of one, and refuses a bad one. A `sided` one need not be square.
    """
    is_list = isinstance(stack, list | tuple)
    if is_list and stack and is_instance(stack[0], "pandas", "DataFrame"):
        return _from_frames(stack, read)
    on_host = _as_stack(stack)
    axis = 0 if is_list else _axis_of_draws(on_host, sided)
    edges = _with_draws_first(np.moveaxis(on_host, axis, 0), read)
    if is_jax(stack) and not axis:
        return edges._replace(draws=Draws(stack, edges.draws.columns))
    return edges


def _as_stack(given: Any) -> NDArray:
    check_plain(given, "draws")
    if isinstance(given, list | tuple):
        for number, shape in enumerate(map(np.shape, given)):
            if shape != np.shape(given[0]):
                raise InputError(
                    f"Draw {number} has shape {shape}, and draw 0 has {np.shape(given[0])}; give "
                    "all the same nodes."
                )
    stack = np.asarray(given)
    if stack.ndim != 3 or not stack.size or stack.dtype.kind not in "fiub":
        is_matrix = stack.ndim == 2 and stack.shape[0] == stack.shape[1]
        raise InputError(
            "A stack of draws needs a matrix of real numbers for each draw, but this has shape "
            f"{stack.shape} and type {stack.dtype}.",
            "" if is_matrix else if_triangles(stack.shape),
        )
    return stack


def _axis_of_draws(stack: NDArray, sided: bool) -> int:
    """The matrices are the two equal axes. If all three are equal, they are the symmetric ones."""
    shape = stack.shape
    possible = [axis for axis in (0, 2, 1) if len(set(np.delete(shape, axis))) == 1]
    if sided:
        if possible == [2]:
            _note_first_axis(shape)
        return 0
    if not possible:
        raise InputError(
            f"A stack of draws must have two equal axes for the nodes, but this has shape {shape}.",
            "If its rows and columns are two sets of nodes, put the draws first and set "
            "{bipartite=True}.",
        )
    if len(possible) > 1:
        possible = [axis for axis in possible if _are_symmetric(np.moveaxis(stack, axis, 0))]
    if not possible:
        _note_first_axis(shape)
        return 0
    axis = possible[0]
    if axis:
        warn(
            f"The stack has shape {shape}, so its {_AXES[axis]} axis is taken for {shape[axis]:,} "
            "draws."
        )
    return axis


def _note_first_axis(shape: tuple[int, ...]) -> None:
    warn(
        f"The stack has shape {shape}, and its first axis is taken for the draws. If they are on "
        f"the last axis, {_TO_MOVE}"
    )


def _are_symmetric(matrices: NDArray) -> bool:
    """Whether the first few are, or have only one triangle. Gaps are reported later."""
    first = np.nan_to_num(matrices[:_EVIDENCE].astype(np.float64), posinf=0, neginf=0)
    if not np.tril(first, -1).any() or not np.triu(first, 1).any():
        return True
    return not any(unlike_mirror(matrix).any() for matrix in first)


def _with_draws_first(stack: NDArray, read: Callable[[Any], EdgeList]) -> EdgeList:
    present = np.zeros(stack.shape[1:], bool)
    is_mirrored = not read(present).directed
    for number, matrix in enumerate(stack):
        present |= matrix != 0
        if is_mirrored and unlike_mirror(matrix).any():
            with messages_about(f"Draw {number}"):
                read(matrix)  # It may be refused.
            is_mirrored = False
    # The reader is given each entry's position, from 1. A symmetric pair has its first one twice.
    positions = 1 + np.arange(present.size).reshape(present.shape)
    if is_mirrored:
        present = present | present.T
        positions = np.minimum(positions, positions.T)
    edges = read(positions * present)
    columns = edges.probability.astype(np.intp) - 1
    return edges._replace(probability=columns, draws=Draws(stack, columns))


def _from_frames(frames: Any, read: Callable[[Any], EdgeList]) -> EdgeList:
    first = frames[0].iloc[:, column_order(frames[0]) or slice(None)]
    frames = [aligned_with(each, first) for each in frames]
    for number, each in enumerate(frames):
        if list(map(list, getattr(each, "axes", ()))) != list(map(list, first.axes)):
            raise InputError(f"Draw {number} has other nodes than draw 0; give all the same ones.")
    stack = [frame_numbers(each) for each in frames]
    return from_stack(stack, lambda m: read(type(first)(m, *first.axes)))

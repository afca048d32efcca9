"""The arrays that a file holds, and which of them is the graph."""

from typing import Any, NamedTuple

from jaxmod.errors import InputError, record_fact, show, show_some, warn
from jaxmod.graph.values import EACH_A_DRAW
from jaxmod.io.parsers import ignoring_warnings

_AS_DRAWS = "to score its matrices as draws, set {}."


class Arrays(NamedTuple):
    by_name: dict[str, Any]
    """The arrays, dense or sparse. The only array of a file that has no names is under ""."""
    from_matlab: bool = False

    def network(self, name: str | None, besides: object, *, is_stack: bool) -> Any:
        """The matrix or stack of that name, or the only one besides that of any deviations."""
        if list(self.by_name) == [""]:
            if name is not None:
                raise InputError(
                    "It is a matrix, so", "{probability} does not apply; leave it out."
                )
            return self.by_name[""]
        stacks = self._with_axes(3)
        names = stacks if is_stack else self._with_axes(2)
        # To MATLAB a vector is a matrix too, but beside a real one it holds labels or the like.
        wide = [key for key in names if min(self.by_name[key].shape) > 1 or not self.from_matlab]
        if not is_stack and stacks and (name in stacks or not wide):
            raise InputError(f"{self._described(stacks)};", _AS_DRAWS, EACH_A_DRAW)
        if not names:
            raise self._nothing_to_read()
        offered = [
            key for key in wide or names if not (isinstance(besides, str) and key == besides)
        ]
        if name is None and len(offered) == 1 and not is_stack and stacks:
            finding = f"{self._described(stacks)}, but the matrix {show(offered[0])} is read;"
            warn(finding, _AS_DRAWS, EACH_A_DRAW)
        if name is None and len(offered) == 1:
            name = offered[0]
        if name is None or name not in names:
            others = "" if is_stack or not stacks else f" {self._described(stacks)} too."
            raise InputError(
                f"It holds {show_some(offered, len(offered), 20)};",
                f"choose the {'stack' if is_stack else 'matrix'} with {{probability}}.{{}}",
                others,
            )
        record_fact(f"variable {show(name)}")
        return self.by_name[name]

    def _with_axes(self, count: int) -> list[str]:
        return [key for key, each in self.by_name.items() if each.ndim == count]

    def _described(self, stacks: list[str]) -> str:
        return f"It holds the stack {show(stacks[0])} of shape {self.by_name[stacks[0]].shape}"

    def _nothing_to_read(self) -> InputError:
        how = "cat(3, ...)" if self.from_matlab else "numpy.stack"
        if matrices := self._with_axes(2):
            return InputError(
                f"It holds {show_some(matrices, len(matrices))}, but no stack with three axes. "
                f"Join the matrices of the draws with {how}, or save each in a file of its own."
            )
        shapes = {key: each.shape for key, each in self.by_name.items()}
        found = f"It has only arrays of the shapes {show(shapes)}" if shapes else "It has no array"
        return InputError(
            f"{found} of numbers. Save the network as a full matrix with two axes, or its draws as "
            f"a stack with three, made with {how} from any cell array."
        )


def with_checked_indices(matrix: Any) -> Any:
    if hasattr(matrix, "check_format"):  # SciPy trusts the indices unless asked to look.
        matrix.check_format(full_check=True)
    return matrix


def allowing_either_sparse_type() -> Any:
    return ignoring_warnings(message="The default value for `spmatrix`")

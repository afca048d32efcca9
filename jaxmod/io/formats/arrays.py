"""The arrays that a file holds, and which of them is the graph."""

from typing import Any, NamedTuple

from jaxmod.errors import InputError, record_fact, show, show_some
from jaxmod.io.parsers import ignoring_warnings


class Arrays(NamedTuple):
    by_name: dict[str, Any]
    """The arrays, dense or sparse. The only array of a file that has no names is under ""."""
    from_matlab: bool = False

    def matrix(self, name: str | None, besides: object, axes: int) -> Any:
        """The matrix of that name, or the only one besides that of any deviations."""
        if list(self.by_name) == [""]:
            if name is not None:
                raise InputError(
                    "It is a matrix, so", "{probability} does not apply; leave it out."
                )
            return self.by_name[""]
        names = [key for key, each in self.by_name.items() if each.ndim == axes]
        # To MATLAB a vector is a matrix too, but beside a real one it holds labels or the like.
        wide = [key for key in names if min(self.by_name[key].shape) > 1 or not self.from_matlab]
        offered = [
            key for key in wide or names if not (isinstance(besides, str) and key == besides)
        ]
        if name is None and len(offered) == 1:
            name = offered[0]
        if not names:
            raise InputError("It holds no matrix; save the probabilities as one.")
        if name is None or name not in names:
            raise InputError(
                f"It holds {show_some(offered, len(offered), 20)};",
                "choose the matrix of probabilities with {probability}.",
            )
        record_fact(f"variable {show(name)}")
        return self.by_name[name]


def with_checked_indices(matrix: Any) -> Any:
    if hasattr(matrix, "check_format"):  # SciPy trusts the indices unless asked to look.
        matrix.check_format(full_check=True)
    return matrix


def allowing_either_sparse_type() -> Any:
    return ignoring_warnings(message="The default value for `spmatrix`")

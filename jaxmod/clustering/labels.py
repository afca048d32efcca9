"""Labels of any type as numbered communities."""

import unicodedata
from collections.abc import Hashable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from jaxmod.errors import InputError, warn
from jaxmod.tables.grouping import as_column, number_values

_NOISE = (-1, "-1")


class Labels(NamedTuple):
    """Entry i is in the community `names[codes[i]]`, or in none if its code is −1."""

    codes: NDArray
    names: list[Hashable]


def number_labels(given: Any) -> Labels:
    """From labels as they are. −1, None, NaN and masked entries are unassigned."""
    if hasattr(given, "filled") and np.ma.is_masked(given):
        given = given.tolist()
    labels = as_column(given)
    try:
        codes, names = number_values(labels)
    except TypeError:
        raise InputError(
            "Each label must be one value, such as an integer or a text; "
            "give only labels, or only node sets."
        ) from None
    for i, name in enumerate(names if labels.dtype.kind not in "iu" else ()):
        if isinstance(name, float | np.floating):
            if not float(name).is_integer():
                raise InputError(f"The label {name} is a fraction; labels are integers or text.")
            names[i] = int(name)
    if labels.dtype.kind in "OU":
        _note_look_alikes(names)
    for noise in _NOISE:
        if noise in names:
            codes = np.where(codes == names.index(noise), -1, codes.astype(np.int64))
    return Labels(codes, names)


def _note_look_alikes(names: list[Hashable]) -> None:
    seen: dict[str, str] = {}
    for name in (name for name in names if isinstance(name, str)):
        folded = "".join(unicodedata.normalize("NFKC", name).casefold().split())
        if (other := seen.setdefault(folded, name)) != name:
            warn(
                f"The labels {other!a} and {name!a} differ only in case, spacing or Unicode form, "
                "and are two communities. If they are one, spell them alike."
            )
            return


def overlap_error(evidence: str) -> InputError:
    return InputError(
        f"Communities overlap: {evidence}. Modularity needs a partition, so keep each node in one "
        "only."
    )

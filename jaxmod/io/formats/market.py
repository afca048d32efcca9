"""Matrix Market files."""

import io
import re
from typing import Any

import numpy as np

from jaxmod.errors import InputError, record_fact
from jaxmod.io.formats.arrays import allowing_either_sparse_type
from jaxmod.io.parsers import parsing
from jaxmod.limits import check_implied_nodes


def is_market(text: bytes) -> bool:
    return re.match(rb"(?i)\s*%%?MatrixMarket", text) is not None


def market_matrix(text: bytes) -> tuple[Any, bool]:
    """A Matrix Market file's matrix, and whether that is a pattern without values."""
    from scipy import io as scipy_io

    record_fact("Matrix Market")
    with parsing("Matrix Market"), allowing_either_sparse_type():
        text = text.lstrip()
        rows, columns, entries, layout, field, symmetry = scipy_io.mminfo(io.BytesIO(text))
        check_implied_nodes(max(rows, columns))
        if field == "complex" or symmetry == "skew-symmetric":
            raise InputError(
                "It is complex or skew-symmetric. Save it as a general matrix of real numbers."
            )
        if layout == "array" and symmetry != "general":
            entries = rows * (rows + 1) // 2
        top = re.match(rb"(?:\s*%.*\n)*+\s*.*\n", text)
        assert top is not None
        body = re.sub(rb"(?m)^[ \t]*%.*\n", b"", text[top.end() :])
        body = body.translate(bytes.maketrans(b"dD", b"ee"))  # Fortran's 1.0D-01.
        width = 1 if layout == "array" else 2 if field == "pattern" else 3
        _check_market_entries(body, entries, width, field)
        return scipy_io.mmread(io.BytesIO(top[0] + body)), field == "pattern"


def _check_market_entries(body: bytes, entries: int, width: int, field: str) -> None:
    """SciPy stops at the first character that it does not expect, and fills what is missing."""
    if b"," in body:
        raise InputError("It has a comma among its numbers; Matrix Market needs decimal points.")
    numbers = (
        np.loadtxt(io.BytesIO(body), ndmin=2, comments=None)
        if body.strip()
        else np.empty((0, width))
    )
    if len(numbers) != entries:
        problem = "it is cut short" if len(numbers) < entries else f"it has {len(numbers):,}"
        raise InputError(f"Its header promises {entries:,} entries, but {problem}; save it again.")
    if numbers.shape[1] != width:
        raise InputError(
            f"Its header promises {width} number(s) on a line, but it has {numbers.shape[1]}; "
            "correct the header."
        )
    if field != "real" and (stray := re.search(rb"[.eE]", body)):
        entry = body.count(b"\n", 0, stray.start()) + 1
        raise InputError(
            f"Its header says {field}, but entry {entry:,} is not written as an integer. If its "
            "values are real numbers, change the header to say real."
        )

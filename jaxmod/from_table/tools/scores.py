"""Scores that are not written as plain probabilities, or whose source is worth saying.

A rule gives None unless it knows the column. Otherwise it gives the column as it should be read.
"""

import dataclasses
import re
from typing import Any, NamedTuple

from jaxmod.errors import show, warn
from jaxmod.from_table.edges.options import Conversion
from jaxmod.from_table.usual_names import is_quantile
from jaxmod.tables.names import bare_name
from jaxmod.tables.spelling import is_number
from jaxmod.tables.table import Column

_MI_SCORE = re.compile(r"(?:^|\|)(?:intact-)?miscore:([^|(]*)")


class Scores(NamedTuple):
    cells: Column
    conversion: Conversion
    name: Any
    source_name: Any
    """The name of the column of the first end."""
    in_file: bool

    def is_headed(self, source: str, name: str | None = None) -> bool:
        return bare_name(self.source_name) == source and name in (None, bare_name(self.name))


def psi_mitab(scores: Scores) -> Scores | None:
    if not any(map(_MI_SCORE.search, scores.cells.head())):
        return None
    warn(f"Recognised PSI-MITAB: the probability is the MI score in {show(scores.name)}.")
    cells = scores.cells.map(lambda text: found[1] if (found := _MI_SCORE.search(text)) else "")
    return scores._replace(cells=cells)


def scaled_by_the_user(scores: Scores) -> Scores | None:
    return scores if scores.conversion.rescales else None


def string_download(scores: Scores) -> Scores | None:
    if not scores.is_headed("protein1", "combinedscore"):
        return None
    # Scores that someone has already divided look like 0.5 or 50%.
    if any(re.match(r"0?[.,]\d*[1-9]|.*(%|[eE]-)", text) for text in scores.cells.texts):
        return scores
    warn(f"Recognised a STRING download: the probability is {show(scores.name)} divided by 1000.")
    return scores._replace(conversion=dataclasses.replace(scores.conversion, scale=1000))


def percentages(scores: Scores) -> Scores | None:
    if "%" not in str(scores.name) or is_quantile(scores.name):
        return None
    if not any("%" in text for text in scores.cells.texts):
        return scores._replace(conversion=scores.conversion.as_percentages(scores.name))
    cells = scores.cells.map(
        lambda text: f"{text}%" if is_number(text) and "%" not in text else text
    )
    return scores._replace(cells=cells)


def string_web_export(scores: Scores) -> Scores | None:
    if not (scores.in_file and scores.is_headed("node1", "combinedscore")):
        return None
    warn(f"Recognised a STRING web export: the probability is {show(scores.name)}, from 0 to 1.")
    return scores


def splink_predictions(scores: Scores) -> Scores | None:
    if not (scores.in_file and scores.is_headed("uniqueidl")):
        return None
    warn(f"Recognised Splink predictions: the probability is {show(scores.name)}.")
    return scores


RULES = (
    psi_mitab,
    scaled_by_the_user,
    string_download,
    percentages,
    string_web_export,
    splink_predictions,
)

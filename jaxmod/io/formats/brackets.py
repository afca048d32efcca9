"""Text in brackets as nested lists: JSON, and what Python, NumPy and igraph print."""

import ast
import json
import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from jaxmod.errors import InputError, record_fact
from jaxmod.from_table.labels.matching import TextMatcher
from jaxmod.limits import MAX_JSON_DEPTH
from jaxmod.tables.table import cell_text

_QUOTED = r""""(?:[^"\\\n]|\\.)*+"|(?<![\w'])'(?:[^'\\\n]|\\.)*+'"""
_WRAPPER = re.compile(rf"({_QUOTED})|\bnp\.\w+\(({_QUOTED}|[^()]*)\)|\bfrozenset(?=\()")
_GROUP = re.compile(rf"[\[{{(]((?:{_QUOTED}|[^\[\]{{}}()])*+)[\]}})]")


class Pairs(list[tuple[str, Any]]):
    """A JSON object as its pairs, so that a repeated key is not lost."""


def items_of(value: list[Any]) -> list[Any]:
    return [item for _, item in value] if isinstance(value, Pairs) else value


def is_flat(value: Any) -> bool:
    """Whether it is a list of single values."""
    return type(value) is list and not any(isinstance(item, list) for item in value)


def are_lists(items: list[Any]) -> bool:
    return all(isinstance(item, list) for item in items)


def repeats(items: Sequence[Any]) -> bool:
    return len(set(items)) < len(items)


def parse_brackets(text: bytes, matcher: TextMatcher) -> Any:
    """Lists, `Pairs` and texts; None if there are no brackets, or they belong to names."""
    if re.match(rb"\s*Clustering with \d+ elements and \d+ clusters?\s*\n", text):
        record_fact("igraph's printed clustering")
        groups = re.split(r"(?m)^\[ *\d+\]", text.decode())[1:]
        return [[" ".join(name.split()) for name in group.split(",")] for group in groups]
    opens = re.match(rb"(?:\s*(?:#|//)[^\n]*\n)*+\s*(?=(frozenset)?[\[{(])", text)
    if not opens:
        return None
    source = re.sub(r"(?m)^\s*?//.*", "", text[opens.end() :].decode())
    closed = re.search(r"[\]})],?\s*(\n\s*#.*\s*)*\Z", source[-4096:])
    is_mapping = re.match(r"\s*\{[^\n]*:|\s*\{\s*\n", source)
    if not closed and not re.match(r'[\[{\s]+"[^"\n]*"\s*:', source):
        return None
    _check_depth(source)
    try:
        value = _json(source)
    except json.JSONDecodeError as error:
        if lines := _bracketed_lines(source, matcher):
            record_fact("communities in brackets")
            return lines if len(lines) > 1 else lines[0]
        if not is_mapping:
            return None
        value = _json_lines(source) or _python_mapping(source, error)
    record_fact("JSON")
    return value


def _json(source: str) -> Any:
    # Numbers stay as written, so that the name 1e5 is not 100000.0.
    return json.loads(
        source, parse_int=str, parse_float=str, parse_constant=str, object_pairs_hook=Pairs
    )


def _json_lines(source: str) -> list[Any] | None:
    try:
        return [_json(line) for line in source.split("\n") if line.strip()]
    except json.JSONDecodeError:
        return None


def _bracketed_lines(source: str, matcher: TextMatcher) -> list[list[str]] | None:
    """The names in each innermost pair of brackets."""
    source = re.sub(r"(?m)^\s*?#.*", "", source)
    source = _WRAPPER.sub(lambda m: m[1] or m[2] or "", source)
    if re.sub(r"[\s,\[\](){}]", "", _GROUP.sub("", source)):
        return None
    groups = []
    for match in _GROUP.finditer(source):
        bare = re.sub(_QUOTED, "", match[1])
        if match[0][0] == "{" and ":" in bare:
            return None
        splits = [
            re.findall(rf"{_QUOTED}|{word}", match[1]) for word in (r"[^,\s][^,\n]*", r"\S*[^,\s]")
        ]
        options = [[_unquote(token.strip()) for token in split] for split in splits]
        groups.append(max(options, key=lambda names: sum(map(matcher.is_node, names))))
    return groups


def _unquote(token: str) -> str:
    if not re.fullmatch(_QUOTED, token):
        return token
    try:
        return ast.literal_eval(token) if "\\" in token else token[1:-1]
    except (SyntaxError, ValueError):
        return token[1:-1]


def _python_mapping(source: str, error: json.JSONDecodeError) -> Pairs:
    """A dict as Python prints it, with single quotes or integer keys."""

    def convert(node: ast.expr) -> Any:
        if isinstance(node, ast.Dict):
            return Pairs(
                (cell_text(convert(k)), convert(v))
                for k, v in zip(node.keys, node.values, strict=True)
                if k
            )
        if isinstance(node, ast.List | ast.Set | ast.Tuple):
            return [convert(each) for each in node.elts]
        return cell_text(ast.literal_eval(node))

    try:
        return Pairs(
            convert(
                ast.parse(
                    _WRAPPER.sub(lambda m: m[1] or m[2] or "", source).strip(), mode="eval"
                ).body
            )
        )
    except (SyntaxError, ValueError, TypeError, RecursionError, MemoryError):
        raise InputError(f"It is not valid JSON: {error}. Correct it or export it again.") from None


def _check_depth(source: str) -> None:
    brackets = re.sub(r"[^\[\]{}]+", "", re.sub(_QUOTED, "", source)).encode()
    steps = np.where(np.isin(np.frombuffer(brackets, np.uint8), list(b"[{")), 1, -1)
    if steps.cumsum().max(initial=0) > MAX_JSON_DEPTH:
        raise InputError(
            f"Its brackets nest deeper than the limit of {MAX_JSON_DEPTH}. A clustering needs at "
            "most 3 levels, so check that this is the right file."
        )

"""Clusterings written with brackets: JSON, and lists or sets as Python and NumPy print them."""

import ast
import json
import re
from typing import Any

import numpy as np

from jaxmod.clustering import Clustering
from jaxmod.errors import InputError, about, option, show
from jaxmod.graph.table import Column, Table
from jaxmod.io.label_table import clusterings_from_table
from jaxmod.io.limits import MAX_JSON_DEPTH
from jaxmod.io.matching import Matcher, text_labels

_QUOTED = r""""(?:[^"\\\n]|\\.)*+"|(?<![\w'])'(?:[^'\\\n]|\\.)*+'"""
_WRAPPER = re.compile(rf"({_QUOTED})|\bnp\.\w+\(({_QUOTED}|[^()]*)\)|\bfrozenset(?=\()")
_GROUP = re.compile(rf"[\[{{(]((?:{_QUOTED}|[^\[\]{{}}()])*+)[\]}})]")


class _Object(list[tuple[str, Any]]):
    """A JSON object as its pairs, so that a repeated key is not lost."""


def starts_nested(text: bytes) -> bool:
    """Whether the text, less comments, opens and closes with brackets."""
    opens = re.match(rb"(?:\s*#[^\n]*\n)*+\s*(frozenset)?[\[{(]", text)
    return bool(opens and re.search(rb"[\]})],?\s*(\n\s*#.*\s*)*\Z", text[-4096:]))


def clusterings_from_nested(
    text: bytes, matcher: Matcher, form: str
) -> dict[str, Clustering] | None:
    """`form` is "auto", "communities" or "labels". None if the brackets belong to names."""
    source = text.decode()
    _check_depth(source)
    try:
        # Numbers stay as written, so that the name 1e5 is not 100000.0.
        value = json.loads(
            source, parse_int=str, parse_float=str, parse_constant=str, object_pairs_hook=_Object
        )
    except json.JSONDecodeError as error:
        if lines := _bracketed_lines(source, matcher):
            return _from_value(lines if len(lines) > 1 else lines[0], matcher, form)
        if re.match(r"\s*\{[^\n]*:|\s*\{\s*\n", source):
            return _from_value(_python_mapping(source, error), matcher, form)
        return None
    return _from_value(value, matcher, form)


def _from_value(value: Any, matcher: Matcher, form: str) -> dict[str, Clustering]:
    if not value:
        raise InputError("It lists no nodes.")
    items = [item for _, item in value] if isinstance(value, _Object) else value
    kinds = {type(item) if isinstance(item, list) else str for item in items}
    if len(kinds) > 1 and not isinstance(value, _Object):
        raise InputError("Its list mixes single values, lists or mappings; use one kind.")
    if kinds == {str}:
        if isinstance(value, _Object):
            return {"": matcher.from_pairs([key for key, _ in value], _labels(items))}
        return {"": _from_flat_list(items, matcher, form)}
    if kinds == {_Object} and not isinstance(value, _Object) and _are_records(items, matcher):
        header = [key for key, _ in items[0]]
        columns = [Column([_text(dict(item).get(key)) for item in items]) for key in header]
        return clusterings_from_table(
            Table(header, columns, lambda i: f"record {i + 1:,}"), matcher, None, ()
        )
    if str in kinds:
        raise InputError(
            "Its mapping mixes labels with lists; map every node to one label, or every label to a "
            "list of nodes."
        )
    names = [key for key, _ in value] if isinstance(value, _Object) else list(range(len(items)))
    flat = kinds == {list} and not any(isinstance(x, list) for item in items for x in item)
    # Several lists that each have one entry per node cannot be communities.
    label_rows = form == "labels" or (
        len(items) > 1 and all(len(item) == matcher.graph.num_nodes for item in items)
    )
    if flat and (form == "communities" or not label_rows):
        labels = np.repeat(np.array(names, object), [len(item) for item in items])
        return {"": matcher.from_pairs([_text(x) for item in items for x in item], labels)}
    result = {}
    for name, item in zip(names, items, strict=True):
        with about(f"entry {show(name)}"):
            for inner, clustering in _from_value(item, matcher, "labels" if flat else form).items():
                key = f"{name}/{inner}" if inner else str(name)
                if key in result:
                    raise InputError("Two clusterings have this name; rename one.")
                result[key] = clustering
    return result


def _from_flat_list(items: list[Any], matcher: Matcher, form: str) -> Clustering:
    texts = [_text(item) for item in items]
    if form == "auto" and len(set(texts)) == len(texts) and all(map(matcher.is_node, texts)):
        if len(texts) == matcher.graph.num_nodes > 1 and all(text.isdecimal() for text in texts):
            raise InputError(
                "Its one list could be a single community or a label for each node; set "
                f"{option('format', 'communities')} or {option('format', 'labels')}."
            )
        form = "communities"
    return (
        matcher.from_lines({1: texts})
        if form == "communities"
        else matcher.from_labels(_labels(items))
    )


def _are_records(items: list[_Object], matcher: Matcher) -> bool:
    """[{"node": "a", "community": 1}, ...] rather than several mappings from node to label."""
    keys = [key for key, _ in items[0]]
    return (
        not all(map(matcher.is_node, keys))
        and len(keys) < 50
        and not any(isinstance(x, list) for item in items for _, x in item)
        and any(matcher.is_node(_text(x)) for _, x in items[0])
        and sum(map(matcher.is_node, keys)) <= 1
    )


def _text(value: Any) -> str:
    return "" if value is None else str(value)


def _labels(items: list[Any]) -> Any:
    return text_labels(Column([_text(item) for item in items]))


def _bracketed_lines(source: str, matcher: Matcher) -> list[list[str]] | None:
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


def _python_mapping(source: str, error: json.JSONDecodeError) -> _Object:
    """A dict as Python prints it, with single quotes or integer keys."""

    def convert(node: ast.expr) -> Any:
        if isinstance(node, ast.Dict):
            return _Object(
                (_text(convert(k)), convert(v))
                for k, v in zip(node.keys, node.values, strict=True)
                if k
            )
        if isinstance(node, ast.List | ast.Set | ast.Tuple):
            return [convert(each) for each in node.elts]
        return _text(ast.literal_eval(node))

    try:
        return _Object(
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
            f"Its brackets nest deeper than the limit of {MAX_JSON_DEPTH}; a clustering needs 3."
        )

"""The arguments that many public functions share, each described once."""

import inspect
import re
import textwrap
from collections.abc import Callable
from typing import TypeVar

F = TypeVar("F", bound=Callable[..., object])

_QUESTIONS = {
    "graph": "A `ProbabilisticGraph`. It may also be a NetworkX or igraph graph with the edge "
    "attribute `p`, a table of edges, an AnnData or a symmetric matrix. Those are converted on "
    "every call.",
    "communities": "The clustering, as sets of nodes, as a mapping or table from node to label, or "
    "as one label for each node in the order of `graph.nodes`.",
    "clusterings": "A sequence or iterator of clusterings, a mapping from names to them, a table "
    "with a column for each, or an integer array of shape (B, n).",
    "objective": 'The score: `"modularity"`, `"evidence"`, `"f1"`, `"precision"`, `"recall"` or '
    '`"cpm"`. `expected_score` defines them.',
    "resolution": "γ, which is at least 0 and by default 1. A larger value favours smaller "
    "communities. Of the other objectives only CPM has one, and there it must be given.",
    "method": 'The exact method. `"auto"` picks `"quadrature"`, whose time is linear in the edges. '
    '`"fpwp"`, `"pwp"` and `"brute-force"` are from Shen, Magnani, Rohner and Skerman (2025). They '
    "give the same number, and the first two take only undirected graphs.",
    "num_samples": "The number of worlds to sample. A world is one outcome of all the edges.",
    "seed": "An integer. The same seed gives the same result.",
    "runs": "How many times Leiden is run. More runs search for longer.",
    "dtype": "The precision, float32 or float64. The default is float64.",
    "device": 'Where to compute: a `jax.Device`, or a name such as `"gpu"` or `"gpu:1"`. The '
    "default is JAX's own.",
    "mesh": "A `jax.sharding.Mesh` of devices that share the work. Give it or `device`, not both.",
    "local_edges": "Whether `graph` holds all the nodes but only this process's share of the "
    "edges. Every process of the `mesh` must then make the same call.",
    "progress": "Whether to show a progress bar on standard error.",
    "overwrite": "Whether to replace a file that exists.",
    "unassigned": 'What to do with nodes that are left out, or labelled −1, None or NaN. `"error"` '
    'refuses them, and `"singleton"` gives each a community of its own.',
    "table": "A path or a data frame with a row for each edge, such as the one from which the "
    "graph was read. Its rows are matched to the edges by their ends.",
    "source": "The table's column of first ends, if it has no usual name.",
    "target": "Its column of second ends.",
    "color_by": "A label for each clustering, such as its algorithm, which then sets its colour. "
    "It is a mapping or a function from the clustering's name or position, or the name of a column "
    "that you have added to the table.",
    "ax": "The Matplotlib axes to draw on. By default a new figure is made.",
}
_INPUT = _QUESTIONS | {
    "duplicates": 'What to do with a pair that is listed with different values. `"error"` refuses '
    'it, except that counts are added up. `"max"`, `"min"`, `"mean"` and `"noisy-or"` combine the '
    'listings, and `"parallel"` keeps each as an independent edge.',
    "directed": "Whether each edge runs from its first end to its second.",
    "bipartite": "Whether the first ends and the second ends are different sets of nodes.",
    "counts": "Whether the numbers are counts of independent events, and not probabilities.",
    "weight_std": "If given, the numbers are mean weights, and this gives their standard "
    "deviations. For a matrix it is a second matrix, and otherwise it names a column or an "
    "attribute. It may also be one number for all edges.",
    "draws": "Whether the input is D worlds. For a matrix, True takes a stack of shape "
    "(D, n, n) or (n, n, D), or a list of DataFrames. For a table, True takes a column for each "
    "draw. A name "
    "takes a row for each edge and draw, with the draw's number in that column.",
    "signed": 'If given, weights may be negative. With s their share of all weight, `"asymmetric"` '
    'scores Q⁺ − s Q⁻, `"symmetric"` (1 − s) Q⁺ − s Q⁻, and `"positive"` Q⁺ alone.',
    "self_loops": "If False, edges from a node to itself are left out, and so is a matrix's "
    "diagonal. By default they are scored, with a warning if they come from a diagonal. True "
    "scores them without one.",
    "probability": 'The edge attribute with the numbers. By default it is `"p"`, or another usual '
    'name such as `"probability"`. `"weight"` is a default only for counts and mean weights.',
    "matrix": "An array of NumPy or JAX, a sparse matrix of SciPy, or a DataFrame.",
    "path": 'A path, an open file, `"-"` for standard input, a data frame or an AnnData.',
    "format": 'What the lines of the file hold, if their content does not show it: `"communities"`'
    ', a `"table"` of nodes and labels, or `"labels"` alone.',
    "node_column": "The column of nodes, by name or by number from 1.",
    "sheet": "The sheet to read, if the file is a workbook.",
    "delimiter": 'One character, or `"tab"`, `"comma"`, `"semicolon"` or `"space"`. By default it '
    "is detected.",
    "skip_rows": "The number of lines to skip at the top.",
    "encoding": "The text encoding, if it is not UTF-8, UTF-16 or Windows-1252.",
}
_ARRAYS = {
    "key": "A key of `jax.random`.",
    "p": "The probability of each edge, of shape (m,). The result has the same dtype.",
    "edges": "The indices of each edge's two nodes, of shape (m, 2). List each edge once.",
    "labels": "Each node's community, of shape (n,), in `range(num_communities)`.",
    "membership": "An array of shape (n, k), after any leading axes. Each row is one node's "
    "distribution over the communities, such as a softmax. It must not be negative, and must add "
    "up to 1 within 0.001. A 16-bit type may be off by its own round-off, and is rescaled. Logits "
    "raise an error, or under `jit` and `vmap` give NaN.",
    "num_communities": "A static bound on the labels, which is n by default. Communities may be "
    "empty.",
    "num_samples": "The static number of worlds to sample.",
    "resolution": "γ, a scalar. A larger value favours smaller communities.",
    "directed": "Whether each edge runs from its first node to its second. If all edges run from "
    "one set of nodes to another, the score is Barber's bipartite modularity.",
    "counts": "Whether `p` holds counts, each of them the mean of a Poisson law.",
    "weight_std": "If given, `p` holds mean weights, and this holds their standard deviations. It "
    "has the shape (m,), or is one number.",
    "method": _QUESTIONS["method"],
    "per_community": "Whether to return each community's term, on a last axis, and not their sum.",
    "min_expected_edges": "A static lower bound on the sum of the probabilities or counts. It "
    "shortens compiling, since rules for fewer edges are left out. If the bound is wrong, the "
    "result may be NaN.",
}
_DATASETS = {
    "num_nodes": "The number of nodes, which are numbered from 0.",
    "probability": "The probability of every edge. `with_probabilities` gives the result others.",
    "seed": "An integer. It fixes the result for one version of NetworkX and NumPy.",
}
_BAD_INPUT = "InputError: An argument cannot be used. The message says why, and what to do."
_BAD_ARRAYS = (
    "ValueError: A shape, a dtype or a static option is wrong. A value that is out of range gives "
    "NaN instead, since traced code cannot raise."
)
_NO_MATPLOTLIB = "MissingExtraError: Matplotlib is not installed. It comes with the `plot` extra."
_NO_IGRAPH = "MissingExtraError: igraph is not installed. It comes with the `detect` extra."
_BY_PART: dict[str, tuple[dict[str, str], list[str]]] = {
    "functional": (_ARRAYS, [_BAD_ARRAYS]),
    "detection": (_QUESTIONS, [_BAD_INPUT, _NO_IGRAPH]),
    "datasets": (_DATASETS, [_BAD_INPUT]),
    "graph": (_INPUT, [_BAD_INPUT]),
    "law": (_QUESTIONS, ["ValueError: An argument is not a number, or is out of range."]),
    "io": (_INPUT, [_BAD_INPUT, "OSError: The file cannot be opened."]),
    "plot": (_QUESTIONS, [_BAD_INPUT, _NO_MATPLOTLIB]),
}
_RESULTS = {
    "Array": "A scalar.",
    "Axes": "The axes.",
    "tuple[ProbabilisticGraph, Clustering]": "The graph, and the communities planted in it.",
}


def documented(function: F) -> F:
    """Complete a docstring: add the shared arguments, the usual result and the usual errors."""
    if not function.__doc__:  # Python runs with -OO.
        return function
    shared, usual = _BY_PART.get(function.__module__.split(".")[1], (_QUESTIONS, [_BAD_INPUT]))
    text, *rest = re.split(
        r"(?m)^(Args|Returns|Raises|Examples):\n", inspect.cleandoc(function.__doc__)
    )
    sections = {name: body.rstrip() for name, body in zip(rest[::2], rest[1::2], strict=True)}
    own = {
        each[1]: each[0]
        for each in re.finditer(r"(?m)^    (\w+):.*(\n     .*)*", sections.get("Args", ""))
    }
    names = [name for name in inspect.signature(function).parameters if name != "self"]
    arguments = [own.get(name) or _entry(f"{name}: {shared[name]}") for name in names]
    own_errors = sections.get("Raises", "")
    errors = [_entry(each) for each in usual if names and each.partition(":")[0] not in own_errors]
    sections |= {"Args": "\n".join(arguments), "Raises": "\n".join([*errors, own_errors]).rstrip()}
    if (result := str(function.__annotations__["return"])) != "None":
        sections.setdefault("Returns", _entry(_RESULTS.get(result, f"A `{result}`.")))
    parts = (
        f"{name}:\n{sections[name]}"
        for name in ("Args", "Returns", "Raises", "Examples")
        if sections.get(name)
    )
    function.__doc__ = "\n\n".join([text.rstrip(), *parts]) + "\n"
    return function


def _entry(text: str) -> str:
    return textwrap.fill(
        text, 96, initial_indent=" " * 4, subsequent_indent=" " * 8, break_on_hyphens=False
    )

"""Draws and signed weights in each form that users hold them."""

import io
import json
import pickle

import numpy as np
import pandas as pd
import pytest

import jaxmod
from jaxmod import InputError, InputWarning, ProbabilisticGraph
from jaxmod.cli.app import run
from jaxmod.graph import kind_of, storage

SOURCE, TARGET = list("aabc"), list("bccd")
WORLDS = np.array([[0.5, -0.25, 2, 1], [1.5, 0.75, -1, 3], [0.125, 1, 1, -2]])
EXPECTED = {u + v: list(draws) for u, v, draws in zip(SOURCE, TARGET, WORLDS.T, strict=True)}
SIGNED = {"signed": "asymmetric"}
STACK = np.zeros((3, 4, 4))
STACK[:, [0, 0, 1, 2], [1, 2, 2, 3]] = WORLDS
SYMMETRIC = STACK + STACK.swapaxes(1, 2)
WIDE = pd.DataFrame({"from": SOURCE, "to": TARGET} | {f"V{d + 1}": w for d, w in enumerate(WORLDS)})
LONG = WIDE.melt(["from", "to"], var_name="draw", value_name="weight")


def content(graph):
    """Each edge's draws, by the names of its ends. Numbered nodes are a to d."""
    names = "abcd" if isinstance(graph.nodes, range) else graph.nodes
    ends = [[names[i] for i in edge] for edge in graph.edges]
    keys = ["".join(each if graph.directed else sorted(each)) for each in ends]
    return dict(zip(keys, storage(graph).draws.rows(0, 99).T.tolist(), strict=True))


def read(given, **options):
    if isinstance(given, np.ndarray):
        np.save(stream := io.BytesIO(), given)
        return jaxmod.read_graph(io.BytesIO(stream.getvalue()), **options)
    text = given if isinstance(given, str) else given.to_csv(index=False)
    return jaxmod.read_graph(io.StringIO(text), **options)


def frames():
    each = [pd.DataFrame(matrix, list("abcd"), list("abcd")) for matrix in SYMMETRIC]
    return [each[0].iloc[:, ::-1], each[1].iloc[::-1], each[2]]


TURNED = LONG.rename(columns={"from": "to", "to": "from"})
FORMS = {
    "rows": lambda: ProbabilisticGraph.from_edges(SOURCE, TARGET, WORLDS, draws=True, **SIGNED),
    "named columns": lambda: ProbabilisticGraph.from_edges(
        SOURCE,
        TARGET,
        pd.DataFrame(WORLDS, columns=["a-b", "c-a", "b-c", "c-d"]).iloc[:, ::-1],
        draws=True,
        **SIGNED,
    ),
    "stack": lambda: ProbabilisticGraph.from_adjacency(SYMMETRIC, draws=True, **SIGNED),
    "round-off": lambda: ProbabilisticGraph.from_adjacency(
        STACK + STACK.swapaxes(1, 2) * (1 + 3e-15), draws=True, **SIGNED
    ),
    "frames in other orders": lambda: ProbabilisticGraph.from_adjacency(
        frames(), draws=True, **SIGNED
    ),
    "npy": lambda: read(SYMMETRIC, draws=True, **SIGNED),
    "by columns": lambda: read(np.asfortranarray(SYMMETRIC, "f4"), draws=True, **SIGNED),
    "a diagonal": lambda: read(
        SYMMETRIC + np.diag([np.inf, np.nan, 1, 0]), draws=True, self_loops=False, **SIGNED
    ),
    "lower triangles": lambda: read(STACK.swapaxes(1, 2), draws=True, undirected=True, **SIGNED),
    "directed": lambda: read(STACK, draws=True, directed=True, **SIGNED),
    "wide": lambda: read(WIDE, draws=True, **SIGNED),
    "wide with row numbers": lambda: read(WIDE.to_csv(), draws=True, **SIGNED),
    "wide and bare": lambda: read(WIDE.to_csv(index=False, header=False), draws=True, **SIGNED),
    "wide frame": lambda: ProbabilisticGraph.from_pandas(WIDE, draws=True, **SIGNED),
    "long": lambda: read(LONG, draws="draw", **SIGNED),
    "long, by number": lambda: read(LONG.to_csv(index=False, header=False), draws="3", **SIGNED),
    "long, the draw first": lambda: read(LONG.iloc[:, [2, 0, 1, 3]], draws="draw", **SIGNED),
    "long, in other orders": lambda: read(
        pd.concat([LONG[:4], TURNED[7:3:-1], LONG[8:]]), draws="draw", **SIGNED
    ),
    "long, both ways": lambda: read(pd.concat([LONG, TURNED]), draws="draw", **SIGNED),
    "long frame": lambda: ProbabilisticGraph.from_pandas(LONG, draws="draw", **SIGNED),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_draws_and_is_stored_whole(form, tmp_path):
    graph = FORMS[form]()
    assert content(graph) == EXPECTED
    jaxmod.write_graph(graph, path := tmp_path / "graph.csv")
    for copy in (jaxmod.read_graph(path), pickle.loads(pickle.dumps(graph))):
        assert (kind_of(copy).signed, copy.directed) == ("asymmetric", graph.directed)
        assert list(content(copy).values()) == list(content(graph).values())


def test_a_stack_may_have_two_sides_and_a_table_parallel_edges():
    sided = ProbabilisticGraph.from_biadjacency(np.abs(STACK[:, :2, 1:3]), draws=True)
    assert content(sided) == {"ac": [0.5, 1.5, 0.125], "ad": [0.25, 0.75, 1], "bd": [2, 1, 1]}
    twice = ProbabilisticGraph.from_edges(
        ["a"] * 2, ["b"] * 2, [[1, 2]], draws=True, duplicates="parallel"
    )
    assert twice.weights.tolist() == [1, 2]


def test_an_edge_that_a_draw_lacks_is_zero_there_with_a_note():
    with pytest.warns(InputWarning, match="In 1 case.* The draw 'V2' lacks the pair at line 3"):
        graph = read(LONG.drop(5), draws="draw", **SIGNED)
    assert content(graph) == EXPECTED | {"ac": [-0.25, 0, 1]}


def test_one_signed_matrix_is_one_world_in_every_format(tmp_path):
    matrix, expected = frames()[2], {pair: draws[2:] for pair, draws in EXPECTED.items()}
    graph = ProbabilisticGraph.from_adjacency(matrix, **SIGNED)
    jaxmod.write_graph(graph, path := tmp_path / "graph.graphml")
    for same in (
        graph,
        jaxmod.read_graph(path),
        read(matrix.to_csv(), **SIGNED),
        read(LONG[8:].drop(columns="draw"), **SIGNED),
        ProbabilisticGraph.from_networkx(graph.to_networkx(), **SIGNED),
    ):
        assert content(same) == expected
    with pytest.warns(InputWarning, match="Only the mean of each edge's draws"):
        jaxmod.write_graph(FORMS["rows"](), tmp_path / "means.gexf")


def with_entry(value):
    stack = SYMMETRIC.copy()
    stack[1, 3, 0] = value
    return stack


NAMES_SIGNED = "--signed .*asymmetric, symmetric or positive"
BY_DRAW, EACH = {"draws": "draw", **SIGNED}, {"draws": True, **SIGNED}


@pytest.mark.parametrize(
    ("given", "options", "message"),
    [
        (LONG, {"draws": "draw"}, f"line 3 is -0.25. .*{NAMES_SIGNED}"),
        (SYMMETRIC, {"draws": True}, f"Draw 0: .*edge 0–2 is -0.25. .*{NAMES_SIGNED}"),
        (SYMMETRIC[0], {}, NAMES_SIGNED),
        (SYMMETRIC[0], {"weight_std": 0}, NAMES_SIGNED),
        (LONG, {"draws": "draw", "signed": "sta"}, "choose one of asymmetric, symmetric"),
        (LONG, BY_DRAW | {"counts": True}, "leave out --counts"),
        (LONG.replace({"weight": {3: np.nan}}), BY_DRAW, "weight of line 9 is missing"),
        (LONG.replace({"draw": {"V2": ""}}), BY_DRAW, "number is missing at line 6"),
        (
            LONG.replace({"draw": {"V2": "V1"}}),
            BY_DRAW,
            "second, different weight in the draw 'V1'",
        ),
        (LONG, {"draws": "to", **SIGNED}, "a column of its own"),
        (WIDE.replace({"V2": {3: np.nan}}), EACH, "Column 'V2': The weight of line 5 is missing"),
        (WIDE.assign(V4=np.nan), EACH, "Column 'V4': The weight of line 2 is missing"),
        (WIDE.assign(sd=0.5), EACH, "'sd' does not seem to be a draw"),
        (WIDE.assign(note="new"), EACH, "'new' at line 2 is not a number"),
        (WIDE.replace({"to": {"c": "b"}}), EACH, "Column 'V1': The pair 'a'–'b' has weight 0.5"),
        ("to,draw.1,draw.2\na,0.5,1\nb,2.5,3\n", EACH | {"header": True}, "a draw, and no node"),
        (LONG, EACH, "name it with --draws"),
        (with_entry(np.nan), EACH, "Draw 1: The weight of the edge 3–0 is missing"),
        (with_entry(np.inf), EACH, "Draw 1: The weight of the edge 3–0 is inf"),
        (with_entry(1), EACH, "Draw 1: The matrix is not symmetric"),
        (with_entry(1) * (1 + np.tri(4)), EACH | {"undirected": True}, "Draw 0: The pair 0–1"),
        (SYMMETRIC[0], EACH, r"a matrix .* for each draw.* shape \(4, 4\)"),
        (SYMMETRIC[:, :2], EACH, "two equal axes"),
        # Without the option, the advice must lead to it, and not to a sum.
        (SYMMETRIC, SIGNED, "stack of draws, set --draw-columns"),
        (WIDE, {}, "If each is a draw, set --draw-columns"),
        (LONG, SIGNED, r"line 6\. If the listings are draws, name .* with --draws"),
        (LONG.assign(weight=LONG["weight"].abs()), {}, "draw numbers with --draws"),
    ],
)
def test_bad_draws_are_refused_with_their_place_and_the_remedy(given, options, message):
    with pytest.raises(InputError, match=message):
        read(given, **options)


def test_frames_must_agree_and_a_long_table_must_fit_the_limit(monkeypatch):
    with pytest.raises(InputError, match="Draw 1 has other nodes"):
        ProbabilisticGraph.from_adjacency([frames()[0], frames()[1].rename({"a": "z"})], **EACH)
    monkeypatch.setenv("JAXMOD_MAX_BYTES", "50000")
    with pytest.raises(InputError, match="JAXMOD_MAX_BYTES"):
        read("source,target,draw,w\n" + "".join(f"a,n{i},{i},1\n" for i in range(99)), **BY_DRAW)


@pytest.mark.parametrize(
    ("command", "shown"),
    [
        ("score one.txt two.txt --plot out.png", "exact over the 3 draws"),
        ("score one.txt --weighted --plot out.png", "exact over the 3 draws"),
        ("compare one.txt two.txt --plot out.png", "66.67% (exactly, of the 3 draws)"),
        ("compare one.txt two.txt one.txt", "exact shares of the 3 draws"),
        ("resolutions one.txt two.txt", "intercept"),
        ("explain one.txt --by node --plot out.png", "margin"),
        ("stability one.txt --by edge", "3 searches"),
        ("detect --plot out.png", "node,community"),
    ],
)
def test_each_command_takes_draws(command, shown, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    LONG.to_csv("long.csv", index=False)
    (tmp_path / "one.txt").write_text("a b\nc d\n")
    (tmp_path / "two.txt").write_text("a c\nb d\n")
    name, *rest = command.split()
    assert run([name, "long.csv", *rest, "--draws", "draw", "--signed", "symmetric"]) == 0
    out, notes = capsys.readouterr()
    assert shown in out
    assert "3 symmetric signed draws" in notes


def test_the_flag_for_columns_reads_a_stack_too(tmp_path, capsys):
    np.save(stack := tmp_path / "stack.npy", np.abs(SYMMETRIC))
    np.save(rows := tmp_path / "rows.npy", [[0, 0, 1, 1], [0, 1, 0, 1], [0, 0, 0, 1]])
    words = ["compare", str(stack), str(rows), "--draw-columns", "--json"]
    assert run(words) == 0
    best = json.loads(capsys.readouterr().out)[0]
    assert (best["method"], best["num_samples"]) == ("draws", 3)
    assert run([*words, "--draws", "draw"]) == 2

"""Where a table could be read in two ways, the reader says which it chose, or lists them."""

import io
import json
import re

import igraph
import networkx as nx
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

import jaxmod
from jaxmod import InputError, InputWarning, ProbabilisticGraph

RNG = np.random.default_rng(0)
PAIRS = np.array([(11, 12), (11, 13), (12, 13), (13, 14), (14, 15), (12, 15)])
EVENTS = PAIRS[RNG.integers(len(PAIRS), size=40)]
ROWS = np.arange(len(EVENTS))
TOTALS = {tuple(pair): int((pair == EVENTS).all(1).sum()) for pair in PAIRS.tolist()}
adding_up = pytest.mark.filterwarnings("ignore:.*their counts are added up")


def read(text, **options):
    return jaxmod.read_graph(io.StringIO(text), **options)


def table(*columns, header=False):
    return pd.DataFrame(np.column_stack(columns)).to_csv(index=False, header=header)


def totals(graph):
    names = np.array(graph.nodes, int)[graph.edges].tolist()
    return {tuple(sorted(pair)): n for pair, n in zip(names, graph.weights.tolist(), strict=True)}


TIMES = {
    "unix": 1_600_000_000 + 20 * ROWS,
    "seconds": 20 * ROWS,
    "shuffled": RNG.permutation(1_600_000_000 + 20 * ROWS),
    "years": 2019 + RNG.integers(3, size=len(ROWS)),
    "groups": 1 + RNG.permutation(ROWS % 4),
}


@adding_up
@pytest.mark.parametrize("times", [*TIMES.values(), [f"2020-01-{1 + i // 2:02}" for i in ROWS]])
def test_a_time_before_two_nodes_is_no_node(times):
    with pytest.raises(InputError, match="--source"):
        read(text := table(times, EVENTS), counts=True)
    assert totals(read(text, counts=True, source=2, target=3, probability="none")) == TOTALS


@adding_up
@pytest.mark.parametrize("header", [False, ["from", "to", "x"]])
@pytest.mark.parametrize("times", TIMES)
def test_a_column_that_labels_events_is_no_count(times, header):
    with pytest.raises(InputError, match="--probability none"):
        read(text := table(EVENTS, TIMES[times], header=header), counts=True)
    assert totals(read(text, counts=True, probability="none")) == TOTALS


@adding_up
@pytest.mark.parametrize("name", ["group_id", "siteID", "session", "key"])
def test_a_column_that_is_named_like_an_identifier_is_no_count(name):
    text = table(EVENTS, TIMES["groups"], header=["from", "to", name])
    assert totals(read(text, counts=True)) == TOTALS


@adding_up
def test_counts_without_a_usual_name_are_still_read():
    counts = RNG.geometric(0.4, len(EVENTS))
    for header in (False, ["from", "to", "grooms"]):
        with pytest.warns(InputWarning, match="is taken as the count|added up"):
            graph = read(table(EVENTS, counts, header=header), counts=True)
        assert graph.expected_edges == counts.sum()
    assert totals(read(table(PAIRS, list(TOTALS.values())), counts=True)) == TOTALS
    star = table([0] * 5, range(1, 6), [2, 1, 4, 5, 3])
    assert read(star, counts=True, header=False).expected_edges == 15


@pytest.mark.parametrize(
    ("header", "options", "total", "note"),
    [
        ("together,n", {"counts": True}, 80, "'n' is taken as the count, and 'together' could be"),
        ("count,scans", {"counts": True}, 7, "'count' is taken as the count, and 'scans' could be"),
        ("weight,shared", {"weight_std": 0}, 7, "'shared' could be"),
        ("visits_per_day,year", {"counts": True}, 2, "one event, and 'visits_per_day' is not used"),
    ],
)
def test_a_column_that_could_change_the_answer_gets_a_note(header, options, total, note):
    text = f"from,to,{header}\na,b,3,40\nb,c,4,40\n"
    with pytest.warns(InputWarning, match=note):
        assert read(text, **options).expected_edges == total
    assert read(text, probability=3, **options).expected_edges == 7


@pytest.mark.parametrize("name", ["sd", "weight_std", "Std. Error"])
def test_means_below_one_beside_deviations_get_a_note_in_every_form(name):
    frame = pd.DataFrame({"from": ["a", "b"], "to": ["b", "c"], "weight": [0.6, 0.4], name: 0.03})
    network, markup = nx.from_pandas_edgelist(frame, "from", "to", True), io.BytesIO()
    nx.write_graphml(network, markup)
    for make in (
        lambda **law: read(frame.to_csv(index=False), **law),
        lambda **law: ProbabilisticGraph.from_pandas(frame, **law),
        lambda **law: ProbabilisticGraph.from_networkx(network, "weight", **law),
        lambda **law: jaxmod.read_graph(io.BytesIO(markup.getvalue()), **law),
    ):
        with pytest.warns(InputWarning, match=f"weight_std='{name}'"):
            make()
        assert list(make(weight_std=name).weight_std) == [0.03, 0.03]
    with pytest.raises(InputError, match=f"weight_std='{name}'"):
        jaxmod.read_graph(frame.rename(columns={"weight": "mean"}))


def test_a_name_that_says_probability_leaves_no_doubt():
    assert (
        read("from,to,probability,similarity\na,b,0.5,0.1\nb,c,0.25,0.2\n").expected_edges == 0.75
    )
    assert read("from,to,p,sd\na,b,0.5,0.1\n", probability="p").expected_edges == 0.5
    with pytest.warns(InputWarning, match="'similarity' could be"):
        read("from,to,weight,similarity\na,b,0.5,0.1\nb,c,0.25,0.2\n")


@pytest.mark.parametrize(
    "text",
    [
        "from,to,draw,weight\na,b,1,0.5\nb,c,1,0.2\na,b,2,0.4\nb,c,2,0.3\n",
        "from,to,d1,d2,d3\na,b,0.5,0.4,0.3\nb,c,0.2,0.1,0.3\n",
    ],
)
@pytest.mark.parametrize("options", [{}, {"weight_std": 0}])
@pytest.mark.filterwarnings("ignore:.*'draw' could be too")
def test_draws_are_not_advised_to_be_summed_or_picked(text, options):
    with pytest.raises(InputError, match=r"If .* draws?, .* --draw"):
        read(text, **options)


def test_the_only_two_columns_of_names_are_the_ends():
    graph = read("v1,v2,x,y,z\na,b,1,2,0.5\nb,c,3,4,0.25\n", probability="z")
    assert (graph.nodes, graph.expected_edges) == (("a", "b", "c"), 0.75)
    with pytest.raises(InputError, match="--source"):
        read("k,l,kind,origin,z\n1,2,x,lab,0.5\n2,3,y,web,0.25\n", probability="z")


@pytest.mark.parametrize("names", [["31", "47", "112"], ["u", "v", "w"]])
def test_a_corner_may_begin_like_a_comment_above_any_names(names):
    matrix = pd.DataFrame([[0, 3, 1], [3, 0, 2], [1, 2, 0]], names, names)
    for form in ("auto", "matrix"):
        graph = read(matrix.to_csv(index_label="#OTU ID"), counts=True, format=form)
        assert (list(graph.nodes), list(graph.weights)) == (names, [3, 1, 2])
    web = matrix.set_axis(["x", "y", "z"]).assign(taxonomy="k__One; p__Two")
    with pytest.warns(InputWarning, match="'taxonomy' holds text"):
        graph = read(
            web.to_csv(sep="\t", index_label="#OTU ID"),
            counts=True,
            bipartite=True,
            format="matrix",
        )
    assert (list(graph.nodes), graph.expected_edges) == (["x", "y", "z", *names], 12)


@given(st.sampled_from(["x\t{}", "{}\tx", "a\tb\t{}"]), st.sampled_from(",;"), st.booleans())
def test_a_tab_inside_a_name_is_no_delimiter(form, delimiter, is_quoted):
    a, b, c = map(form.format, range(3))
    rows = pd.DataFrame([(a, b, 0.5), (a, c, 0.25), ("d", a, 1)])
    graph = read(rows.to_csv(sep=delimiter, quoting=2 * is_quoted, index=False, header=False))
    assert (graph.nodes, graph.expected_edges) == ((a, b, c, "d"), 1.75)


def test_tabs_win_over_commas_in_remarks():
    text = "a\t1\tb\t2\t0.9\tx,y;z,w\nb\t2\tc\t3\t0.8\tx,y;z,w\n"
    assert read(text, source=1, target=3, probability=5).nodes == ("a", "b", "c")


def test_infomaps_two_modes():
    with pytest.warns(InputWarning, match="two modes"):
        graph = read("*Vertices 3\n*Bipartite 3\n1 3 12\n2 3 5\n", counts=True)
    assert (list(graph.sides), list(graph.weights)) == ([0, 0, 1], [12, 5])


MATRIX = pd.DataFrame([[9, 3, 1, 0], [3, 7, 2, 0], [1, 2, 4, 0], [0] * 4], *[list("abcd")] * 2)
LISTED = (
    MATRIX.stack().rename_axis(["from", "to"]).rename("weight").reset_index().query("`from` <= to")
)
NETWORK = nx.from_pandas_adjacency(MATRIX)


@pytest.mark.parametrize(
    "make",
    [
        lambda **law: ProbabilisticGraph.from_adjacency(MATRIX, **law),
        lambda **law: ProbabilisticGraph.from_adjacency(sparse.csr_array(MATRIX), **law),
        lambda **law: ProbabilisticGraph.from_pandas(LISTED, **law),
        lambda **law: read(MATRIX.to_csv(), **law),
        lambda **law: read(LISTED.to_csv(index=False), **law),
    ],
)
@pytest.mark.parametrize("law", [{"counts": True}, {"weight_std": 0}])
def test_a_diagonal_gets_a_note_exactly_when_it_is_scored_unasked(make, law):
    with pytest.warns(InputWarning, match="3 of the 4 nodes.*--no-self-loops") as notes:
        assert make(**law).expected_edges == 26
    assert len(notes) == 1
    assert make(self_loops=True, **law).expected_edges == 26
    graph = make(self_loops=False, **law)
    assert (graph.num_nodes, graph.expected_edges) == (4, 6)


@pytest.mark.parametrize(
    "make",
    [
        lambda **law: ProbabilisticGraph.from_edges(*LISTED.to_numpy().T, **law),
        lambda **law: ProbabilisticGraph.from_networkx(NETWORK, **law),
        lambda **law: ProbabilisticGraph.from_igraph(igraph.Graph.from_networkx(NETWORK), **law),
        lambda **law: read("".join(nx.generate_graphml(NETWORK)), **law),
    ],
)
def test_loops_that_are_declared_as_edges_get_no_note_and_can_be_left_out(make):
    assert make(counts=True).expected_edges == 26
    graph = make(counts=True, self_loops=False)
    assert (graph.num_nodes, graph.expected_edges) == (4, 6)


@pytest.mark.parametrize("diagonal", [np.nan, np.inf, -1, 7])
def test_a_diagonal_that_is_left_out_may_hold_anything(diagonal):
    matrix = pd.DataFrame([[diagonal, 0.5], [0.5, diagonal]], *[["a", "b"]] * 2)
    listed = f"from,to,p\na,a,{diagonal if diagonal < np.inf else ''}\na,b,0.5\n"
    for graph in (
        ProbabilisticGraph.from_adjacency(matrix, self_loops=False),
        ProbabilisticGraph.from_adjacency(matrix, weight_std=matrix, self_loops=False),
        jaxmod.read_graph(matrix, self_loops=False),
        read(listed, self_loops=False),
    ):
        assert list(graph.weights) == [0.5]


@pytest.mark.parametrize(
    "data",
    [
        {"nodes": [{key: name} for name in "cab"], "links": [{"source": 1, "target": 2}]}
        for key in ("name", "id")
    ]
    + [
        {"nodes": [{"id": name} for name in "cab"], key: [{"source": "a", "target": "b"}]}
        for key in ("links", "edges")
    ],
)
def test_the_advice_on_nodes_and_links_works(data, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    list(data.values())[1][0]["value"] = 0.5
    (path := tmp_path / "d3.json").write_text(json.dumps(data))
    with pytest.raises(InputError) as refusal:
        jaxmod.read_graph(path)
    code = re.search(r"in Python: (.*)\.$", str(refusal.value))[1]
    code = code.replace("json.load(open(path))", "json.loads(path.read_text())")
    exec(code, {"json": json, "pandas": pd, "networkx": nx, "path": path})
    graph = jaxmod.read_graph(next(tmp_path.glob("[eg]*")))
    assert list(graph.to_networkx().edges(data="p")) == [("a", "b", 0.5)]

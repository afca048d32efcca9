import csv
import itertools
import warnings

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import jaxmod
from jaxmod.io.destination import atomic_text

AWKWARD = [
    *[
        "NA",
        "null",
        "007",
        "7",
        "1e5",
        "0.5",
        "-1",
        "ARG5,6",
        "IMP2'",
        '"',
        "a;b",
        "a\tb",
        " a",
        " ",
    ],
    *["=1+1", "'=1+1", "@x", "-x", "+", "#a", "%", "[b]", "{", "$x$", "source", "node", "a\nb"],
]
texts = st.text(
    st.characters(codec="utf-8", exclude_characters="\r\0\ufeff"), min_size=1, max_size=6
)
punctuation = st.text("\"',;\t\n #%=-[a0", min_size=1, max_size=6)
names = st.lists(
    st.sampled_from(AWKWARD) | punctuation | texts, min_size=2, max_size=7, unique=True
)


@pytest.mark.slow
@settings(max_examples=400)
@given(names=names, data=st.data(), suffix=st.sampled_from(["csv", "tsv"]), as_json=st.booleans())
def test_graphs_and_clusterings_round_trip(tmp_path, names, data, suffix, as_json):
    p = data.draw(st.lists(st.floats(0, 1), min_size=len(names) - 1, max_size=len(names) - 1))
    labels = data.draw(st.lists(st.integers(0, 2), min_size=len(names), max_size=len(names)))
    graph = jaxmod.ProbabilisticGraph.from_edges(names[:-1], names[1:], p)
    clustering = jaxmod.as_clustering(graph, labels)
    edges, table = tmp_path / f"g.{suffix}", tmp_path / ("c.json" if as_json else f"c.{suffix}")
    jaxmod.write_graph(graph, edges, overwrite=True)
    jaxmod.write_clustering(clustering, table, overwrite=True)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*leading apostrophe")
        again = jaxmod.read_graph(edges)
    assert [(again.nodes[u], again.nodes[v]) for u, v in again.edges] == list(
        itertools.pairwise(names)
    )
    assert again.probabilities.tolist() == p
    assert jaxmod.read_clustering(table, again) == clustering


def test_no_cell_is_a_formula(tmp_path):
    risky = ["=1+1", "@SUM(A1)", "-x", "+x", "\t=1", " =1"]
    jaxmod.write_graph(
        jaxmod.ProbabilisticGraph.from_edges(risky, ["-2"] * 6, 1), tmp_path / "g.csv"
    )
    with open(tmp_path / "g.csv", newline="") as stream:
        assert [row[:2] for row in csv.reader(stream)][1:] == [["'" + n, "-2"] for n in risky]


def test_a_file_is_replaced_only_when_asked_and_only_whole(tmp_path):
    path = tmp_path / "kept.csv"
    path.write_text("old")

    def fail_halfway():
        with atomic_text(path, overwrite=True) as stream:
            stream.write("new")
            raise KeyboardInterrupt

    with pytest.raises(jaxmod.InputError, match="--force"):
        jaxmod.write_graph(jaxmod.datasets.ccs()[0], path)
    with pytest.raises(KeyboardInterrupt):
        fail_halfway()
    assert (path.read_text(), list(tmp_path.iterdir())) == ("old", [path])


def test_what_a_table_cannot_hold_is_reported(tmp_path):
    build = jaxmod.ProbabilisticGraph.from_edges
    with pytest.raises(jaxmod.InputError, match="both be written as '1'"):
        jaxmod.write_graph(build([1], ["1"], 1), tmp_path / "g.csv")
    with pytest.raises(jaxmod.InputError, match=r"does not write \.xlsx"):
        jaxmod.write_graph(build([0], [1], 1), tmp_path / "g.xlsx")
    with pytest.warns(jaxmod.InputWarning, match="1 node.* no edges"):
        jaxmod.write_graph(build([0], [1], 1, 3), tmp_path / "g.csv")

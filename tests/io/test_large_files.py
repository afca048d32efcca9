"""A large file takes a faster parser. Nothing but the time may show that."""

import io
import warnings
from unittest import mock

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from jaxmod import InputError, ProbabilisticGraph, read_clusterings, read_graph
from jaxmod.tables import delimited

NAMES = ["102.190800", "102.1908", "7.000000", "7", "-0.250000", "0.1234567", "a", "1e5", "NA"]
NUMBERS = ["0.250000", "0.1234567", "1.000000", "1", "0.5", "1e-3", "+.5", " 0.125 "]
ODD = ["", "-nan", "nan", "NA", "inf", "1e999", "0x1p-1", "50%", '"0.500000"', "1.234", "#", "1_0"]


def outcome(read, text, large):
    """What was read, or the error, with any notes."""
    least = 0 if large else len(text.encode()) + 9
    size = mock.patch.object(delimited, "_LARGE_BYTES", least)
    with size, warnings.catch_warnings(record=True) as notes:
        warnings.simplefilter("always")
        try:
            found = read(io.StringIO(text))
        except InputError as error:
            found = str(error)
    return found, [str(note.message) for note in notes]


@st.composite
def tables(draw, columns):
    """Text with those columns, each given by its name and the cells that it may have."""
    rows = draw(
        st.lists(st.tuples(*map(st.sampled_from, columns.values())), min_size=1, max_size=8)
    )
    rows = [list(row) for row in rows]
    if draw(st.booleans()):
        row = draw(st.sampled_from(rows))
        row[draw(st.integers(0, len(row) - 1))] = draw(st.sampled_from(ODD))
    rows = [list(columns), *rows]
    if draw(st.booleans()):  # pandas' index moves the other columns to the right.
        rows = [[str(i - 1) if i else "", *row] for i, row in enumerate(rows)]
    delimiter = draw(st.sampled_from(",;\t "))
    return "".join(delimiter.join(row) + "\n" for row in rows[draw(st.integers(0, 1)) :])


@settings(max_examples=300)
@given(
    text=tables({"source": NAMES, "target": NAMES, "p": NUMBERS})
    | tables({"p": NUMBERS, "sd": NUMBERS, "source": NAMES, "target": NAMES}),
    options=st.sampled_from(
        [{}, {"decimal": ","}, {"decimal": "."}, {"scale": 10}, {"default_probability": 0.5}]
    ),
)
def test_both_parsers_give_the_same_graph_or_the_same_error(text, options):
    def read(source):
        graph = read_graph(source, duplicates="parallel", **options)
        return list(graph.nodes), graph.edges.tolist(), graph.weights.tolist()

    assert outcome(read, text, large=True) == outcome(read, text, large=False)


@settings(max_examples=100)
@given(data=st.data())
def test_both_parsers_give_the_same_clusterings(data):
    graph = ProbabilisticGraph.from_edges(NAMES[:4], NAMES[1:5], 0.5)
    rows = [[node, *data.draw(st.tuples(*[st.sampled_from(NAMES)] * 2))] for node in NAMES[:5]]
    text = pd.DataFrame(rows, columns=["node", "one", "two"]).to_csv(index=data.draw(st.booleans()))

    def read(source):
        found = read_clusterings(source, graph)
        return {name: (each.names, each.labels.tolist()) for name, each in found.items()}

    assert outcome(read, text, large=True) == outcome(read, text, large=False)


def test_long_decimals_stay_names_in_a_file_that_is_really_large():
    u, v = np.triu_indices(400, 1)
    names = np.array([f"{x:.6f}" for x in np.random.default_rng(0).uniform(100, 900, 400)])
    text = pd.DataFrame({"source": names[u], "target": names[v], "p": 0.1234567}).to_csv()
    graph = read_graph(io.StringIO(text))
    assert (list(graph.nodes), set(graph.probabilities)) == (list(names), {0.1234567})
    with pytest.raises(InputError, match=r"'0.1234567' at line 2 is not a number"):
        read_graph(io.StringIO(text), decimal=",")
    with pytest.raises(InputError, match=r"'-nan' at line 79,802 is not a number"):
        read_graph(io.StringIO(text + "79800,1,2,-nan\n"), default_probability=0.5)

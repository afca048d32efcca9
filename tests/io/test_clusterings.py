import numpy as np
import pandas as pd
import pytest

from jaxmod import (
    InputError,
    InputWarning,
    ProbabilisticGraph,
    read_clustering,
    read_clusterings,
    read_graph,
)


def path_graph(names):
    return ProbabilisticGraph.from_edges(list(names[:-1]), list(names[1:]), 0.5)


LETTERS, NUMBERS = path_graph("abcde"), path_graph(range(5))
ROWS = "a,1\nb,1\nc,1\nd,2\ne,2\n"


def groups(clustering):
    return sorted("".join(sorted(map(str, each))) for each in clustering)


@pytest.mark.parametrize(
    "content",
    [
        "a b c\nd e\n",
        "d\te\r\n\r\n# the large one\r\na\tb\tc\t\r\n",
        "a, b, c\nd, e,\n",
        "[a, b, c]\n[d, e]\n",
        "['a', 'b', 'c'],\n['d', 'e']\n",
        "[{'a', 'b', 'c'}, frozenset({'d', 'e'})]",
        "['a' 'b'\n 'c']\n[np.str_('d'), np.str_('e')]\n",
        '[["a", "b", "c"], ["d", "e"]]',
        '{"a": 0, "b": 0, "c": 0, "d": "x", "e": "x"}',
        "{'a': 0, 'b': 0, 'c': 0, 'd': 1, 'e': 1}",
        '{"first": ["a", "b", "c"], "second": ["d", "e"]}',
        '{"communities": [["a", "b", "c"], ["d", "e"]]}',
        pd.DataFrame({"node": list("abcde"), "cluster": [1, 1, 1, 2, 2]}).to_json(orient="records"),
        ROWS,
        ROWS.replace(",", " ").replace("1", "NA").replace("2", "null"),
        ROWS.replace("1", "a").replace("2", "d"),
        "node,community\n" + ROWS,
        "who,team\n" + ROWS,
        ",0\n" + ROWS,
        "# node\tmodule\n" + ROWS.replace(",", "\t"),
        "Cluster;Gene\n1;a\n1;b\n1;c\n2;d\n2;e\n",
        "1 a\n1 b\n1 c\n2 d\n2 e\n",
        "Id,Label,timeset,modularity_class\n0,a,,1\n1,b,,1\n2,c,,1\n3,d,,0\n4,e,,0\n",
        ("node,community\n" + ROWS).encode("utf-16"),
    ],
)
def test_forms(file, content):
    assert groups(read_clustering(file(content), LETTERS)) == ["abc", "de"]


@pytest.mark.parametrize(
    "content",
    [
        "0 1 2\n3 4\n",
        "[0, 1, 2]\n[3, 4]\n",
        "[np.int64(0), np.int64(1), np.int64(2)]\n[3 4]\n",
        "0 0\n1 0\n2 0\n3 1\n4 1\n",
        "0,7\n1,7\n2,7\n3,9\n4,9\n",
        "0\n0\n0\n1\n1\n",
        "cluster\n0\n0\n0\n1\n1\n",
        "0.000000000000000000e+00\n" * 3 + "1.000000000000000000e+00\n" * 2,
        "[0, 0, 0, 1, 1]",
        "{0: 1, 1: 1, 2: 1, 3: 0, 4: 0}",
    ],
)
def test_forms_where_labels_look_like_nodes(file, content):
    assert groups(read_clustering(file(content), NUMBERS)) == ["012", "34"]


def test_communities_of_equal_size_are_not_a_table(file):
    assert groups(read_clustering(file("0 1\n2 3\n4 5\n"), path_graph(range(6)))) == [
        "01",
        "23",
        "45",
    ]
    partial = read_clustering(file("a b\nc d\n"), LETTERS, unassigned="singleton")
    assert groups(partial) == ["ab", "cd", "e"]


@pytest.mark.parametrize(
    ("content", "readings"),
    [
        ("0 1\n2 3\n", {"communities": ["01", "23", "4"], "table": list("01234")}),
        ("[0, 1, 2, 3, 4]", {"communities": ["01234"], "labels": list("01234")}),
    ],
)
def test_two_readings_need_the_format(file, content, readings):
    with pytest.raises(InputError, match="--format communities"):
        read_clustering(file(content), NUMBERS, unassigned="singleton")
    for form, expected in readings.items():
        found = read_clustering(file(content), NUMBERS, unassigned="singleton", format=form)
        assert groups(found) == expected


@pytest.mark.parametrize(
    "content",
    [
        "a b c\n",
        "node,cluster\na,1\nb,1\nc,1\nd,-1\ne,-1\n",
        "a,1.0\nb,1.0\nc,1.0\nd,-1.0\ne,\n",
        "node,cluster\na,1\nb,1\nc,1\nd,NA\ne,NA\n",
        "node,cluster\na,x\nb,x\nc,x\nd,-1\ne,-1\n",
        '{"a": 1, "b": 1, "c": 1, "d": -1, "e": null}',
    ],
)
def test_unassigned_nodes(file, content):
    with pytest.raises(InputError, match=r"2 of the graph's 5 .*'d', 'e'.*--unassigned singleton"):
        read_clustering(file(content), LETTERS)
    found = read_clustering(file(content), LETTERS, unassigned="singleton")
    assert groups(found) == ["abc", "d", "e"]


@pytest.mark.parametrize("content", ["x a b c\nd e y\n", "x,1\n" + ROWS + "y,3\n"])
def test_nodes_that_the_graph_lacks(file, content):
    with pytest.warns(InputWarning, match=r"input\.dat: 2 node.*'x', 'y'"):
        assert groups(read_clustering(file(content), LETTERS)) == ["abc", "de"]


def test_a_title_and_other_columns_are_reported(file):
    content = "Result of 2024\nname,age,cluster_id\n" + ROWS.replace(",", ",30,")
    with pytest.warns(InputWarning, match="title|Not taken for clusterings: 'age'") as notes:
        assert groups(read_clustering(file(content), LETTERS)) == ["abc", "de"]
    assert len(notes) == 2


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("a b c\nc d e\n", r"node 'c' is in 0 \(line 1\) and 1 \(line 2\)"),
        (ROWS + "a,2\n", r"node 'a' is in 1 \(line 1\) and 2 \(line 6\)"),
        ('{"a": 1, "a": 2, "b": 1, "c": 1, "d": 1, "e": 1}', "overlap"),
        ("x y\nz w v\n", "No node of the clustering is in the graph"),
        ("[0, 0, 1]", "3 labels for 5 nodes"),
        ('{"a": 1, "b": [2]}', "mixes"),
        ('{"a": 1 "b": 2}', "not valid JSON"),
        ("[" * 100_000 + "]" * 100_000, "limit of 32"),
        ("node,cluster\n" + ROWS + ",3\n", "missing at line 7"),
    ],
    ids=lambda value: value[:30],
)
def test_refusals(file, content, message):
    with pytest.raises(InputError, match=message):
        read_clustering(file(content), LETTERS, unassigned="singleton")


@pytest.mark.parametrize("writer", ["to_csv", "to_parquet", "to_excel"])
def test_one_column_per_clustering(tmp_path, writer):
    frame = pd.DataFrame({"node": list("abcde"), "coarse": [0, 0, 0, 1, 1], "fine": list("xxyzz")})
    getattr(frame, writer)(path := tmp_path / "table.xlsx")
    found = {name: groups(each) for name, each in read_clusterings(path, LETTERS).items()}
    assert found == {"coarse": ["abc", "de"], "fine": ["ab", "c", "de"]}
    with pytest.raises(InputError, match=r"2 clusterings: 'coarse', 'fine'.*--column"):
        read_clustering(path, LETTERS)
    assert groups(read_clustering(path, LETTERS, column="Fine")) == found["fine"]


def test_label_arrays_follow_node_numbers(tmp_path, file):
    np.save(path := tmp_path / "labels.npy", [[0, 0, 5, 1, 1], [0, 1, 5, 1, 0]])
    with pytest.warns(InputWarning, match="1 node.*'2'"):
        found = read_clusterings(path, read_graph(file("4 3 1\n3 1 1\n1 0 1\n")))
    assert [groups(each) for each in found.values()] == [["01", "34"], ["04", "13"]]
    with pytest.warns(InputWarning, match="in order: 'a', 'b'"):
        assert groups(read_clustering(path, LETTERS, column="row 0")) == ["ab", "c", "de"]


def test_a_matrix_and_a_clustering_that_count_from_different_bases(file):
    with pytest.warns(InputWarning, match="from 1 and the matrix from 0"):
        assert groups(read_clustering(file("1 2 3\n4 5\n"), NUMBERS)) == ["012", "34"]


def test_names_stay_text_in_json_and_lines(file):
    graph = path_graph(["1e5", "007", "#a", "[b]", "New York"])
    expected = [{"1e5", "007"}, {"#a", "[b]", "New York"}]
    for content in ['[[1e5, "007"], ["#a", "[b]", "New York"]]', "1e5\t007\n#a\t[b]\tNew York\n"]:
        assert list(read_clustering(file(content), graph)) == expected


def test_composed_and_decomposed_letters_match(file):
    graph = path_graph(["Zo\u00eb", "Rene\u0301"])
    assert len(read_clustering(file("Zoe\u0308 Ren\u00e9\n"), graph)) == 1


def test_a_stray_word_among_numeric_labels_is_reported(file):
    with pytest.warns(InputWarning, match="'#DIV/0!' is taken as a community"):
        read_clustering(file(ROWS.replace("e,2", "e,#DIV/0!")), LETTERS)


def test_overlapping_communities_of_equal_size_are_not_a_partial_table(file):
    with pytest.raises(InputError, match="overlap"):
        read_clusterings(file("0 1 2\n2 3 4\n"), NUMBERS, unassigned="singleton")
    with pytest.warns(InputWarning, match="read as nodes and labels"):
        partial = read_clustering(file("1 0\n2 0\n3 0\n"), NUMBERS, unassigned="singleton")
    assert groups(partial) == ["0", "123", "4"]


def test_rows_of_labels_are_a_batch(file):
    found = read_clusterings(file("0 0 0 1 1\n0 1 0 1 0\n"), NUMBERS)
    assert [groups(each) for each in found.values()] == [["012", "34"], ["024", "13"]]

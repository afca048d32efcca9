"""Matrices of correlations and stacks of subjects, as people save them."""

import io
import json
import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import io as scipy_io

import jaxmod
from jaxmod import InputError, InputWarning, ProbabilisticGraph
from jaxmod.cli.app import run
from jaxmod.graph import storage
from tests.io.advice import graphs_reached

N = 8
NAMES = [f"roi_{letter}" for letter in "abcdefgh"]
GROUPS = np.repeat([0, 1], N // 2)
SIGNED = {"signed": "asymmetric", "self_loops": False}
DRAWS = SIGNED | {"draws": True}
quietly = pytest.mark.filterwarnings("ignore::jaxmod.InputWarning")


def correlations(seed):
    rng = np.random.default_rng(seed)
    return np.corrcoef(rng.normal(size=(N, 40)) + rng.normal(size=(2, 40))[GROUPS])


R = correlations(0)
STACK = np.array([correlations(seed) for seed in range(5)])


def off_diagonal(matrix):
    return np.where(np.eye(N), 0, np.nan_to_num(matrix, posinf=0))


def matrices(graph):
    """Each draw as a matrix, with named nodes in the order of NAMES."""
    named = set(graph.nodes) == set(NAMES)
    order = np.array([NAMES.index(node) for node in graph.nodes]) if named else np.arange(N)
    assert graph.num_nodes == N
    draws = storage(graph).draws
    found = np.zeros((len(draws), N, N))
    for (u, v), weights in zip(order[graph.edges], draws.rows(0, len(draws)).T, strict=True):
        found[:, u, v] += weights
        found[:, v, u] += 0 if graph.directed else weights
    return found


def assert_holds(graph, expected):
    np.testing.assert_allclose(matrices(graph), off_diagonal(expected).reshape(-1, N, N), atol=1e-6)


def frame(matrix, names=NAMES):
    return pd.DataFrame(matrix, names, names)


def melted(matrix):
    table = frame(matrix).reset_index().melt("index")
    return table.set_axis(["x", "y", "r"], axis=1)


def pairs(matrix):
    u, v = np.triu_indices(N, 1)
    return pd.DataFrame(
        {"source": np.take(NAMES, u), "target": np.take(NAMES, v), "r": matrix[u, v]}
    )


def saved(content):
    """A stream of text, of an array as .npy, or of MATLAB's variables."""
    stream = io.BytesIO()
    if isinstance(content, dict):
        scipy_io.savemat(stream, content)
    elif isinstance(content, np.ndarray):
        np.save(stream, content)
    else:
        stream.write(
            (content if isinstance(content, str) else content.to_csv(index=False)).encode()
        )
    stream.seek(0)
    return stream


def read(content, **options):
    return jaxmod.read_graph(saved(content), **options)


def with_diagonal(value):
    return np.where(np.eye(N), value, R)


def without_region(region):
    matrix = R.copy()
    matrix[region] = matrix[:, region] = np.nan
    return matrix


LAYOUTS = {
    "both names": lambda m, **how: frame(m).to_csv(**how),
    "names on top": lambda m, **how: frame(m).to_csv(index=False, sep="\t", **how),
    "no names": lambda m, **how: frame(m).to_csv(index=False, header=False, **how),
    "numbers on top": lambda m, **how: frame(m, range(1, N + 1)).to_csv(index=False, **how),
    "both numbers": lambda m, **how: frame(m, range(1, N + 1)).to_csv(**how),
    "R's table": lambda m, **how: frame(m, range(1, N + 1)).to_csv(index_label=False, **how),
    "melted": lambda m, **how: melted(m).to_csv(index=False, **how),
}


@quietly
@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize(
    ("matrix", "gap"),
    [
        (R, ""),
        (R.astype(np.float32) * (1 + np.float32(2e-7) * np.tri(N, dtype=np.float32)), ""),
        (R + 9e-13 * np.tri(N), ""),
        (with_diagonal(np.inf), ""),
        (with_diagonal(np.nan), "NaN"),
        (with_diagonal(np.nan), "NA"),
        (with_diagonal(np.nan), ""),
        (without_region(0), "NaN"),
        (without_region(3), "n/a"),
    ],
    ids="plain single inverse inf NaN NA empty first-region later-region".split(),
)
def test_a_symmetric_matrix_needs_no_format_whatever_its_gaps(layout, matrix, gap):
    gaps = {"default_probability": 0} if np.isnan(matrix[0, 3]) else {}
    assert_holds(read(LAYOUTS[layout](matrix, na_rep=gap), **SIGNED, **gaps), matrix)


def test_names_that_are_decimals_stay_names_beside_an_empty_diagonal():
    masses = [f"{102.19 + 7 * (i * 3 % N):.2f}" for i in range(N)]
    assert read(frame(with_diagonal(np.nan), masses).to_csv(), **SIGNED).nodes == tuple(masses)


def test_the_option_for_a_header_settles_a_directed_matrix():
    arcs = np.triu(R)
    text = frame(arcs, range(11, 11 + N)).to_csv(index=False)
    assert_holds(read(text, format="matrix", header=True, directed=True, **SIGNED), arcs)


@given(st.integers(0, 2**16), st.floats(-30, 30))
def test_round_off_is_judged_alike_in_every_form_and_unit(seed, exponent):
    matrix = correlations(seed) * 2.0**exponent
    largest = np.abs(off_diagonal(matrix)).max()
    for share, is_noise in ((1e-11, True), (1e-6, False)):
        uneven = matrix + share * largest * np.tri(N)
        for build in (
            lambda m: ProbabilisticGraph.from_adjacency(m, **SIGNED),
            lambda m: ProbabilisticGraph.from_adjacency([m, m], **DRAWS),
            lambda m: ProbabilisticGraph.from_pandas(melted(m), **SIGNED),
            lambda m: ProbabilisticGraph.from_pandas(melted(m).assign(d=1), draws="d", **SIGNED),
        ):
            if is_noise:
                assert build(uneven).num_edges == N * (N - 1) // 2
            else:
                with pytest.raises(InputError, match="directed"):
                    build(uneven)


@pytest.mark.parametrize(
    "matrix",
    [
        [[1e12, 0.5], [0.25, 1e12]],
        [[0, 10**7], [10**7 + 1, 0]],
        [[0, 1e12], [1e12 + 1, 0]],
        np.float32([[0, 0.5], [0.5001, 0]]),
    ],
)
def test_a_large_diagonal_or_count_hides_no_difference(matrix):
    with pytest.raises(InputError, match="not symmetric"):
        ProbabilisticGraph.from_adjacency(matrix, weight_std=0)
    with pytest.raises(InputError, match="not symmetric"):
        ProbabilisticGraph.from_adjacency([matrix] * 3, draws=True)


@pytest.mark.parametrize("as_stack", [False, True])
def test_parallel_listings_count_twice_for_every_pair(as_stack):
    uneven = R.copy()
    uneven[5, 2] += 1e-3
    options = SIGNED | {"undirected": True, "duplicates": "parallel", "draws": as_stack}
    assert_holds(read(uneven[None] if as_stack else uneven, **options), uneven + uneven.T)


def cell_array(stack):
    cells = np.empty(len(stack), object)
    cells[:] = list(stack)
    return cells


CUBE = np.array([correlations(seed) for seed in range(N)])


@pytest.mark.parametrize("stack", [STACK, CUBE, np.triu(STACK)], ids=["few", "cube", "triangles"])
@pytest.mark.parametrize("axis", [1, 2])
def test_draws_on_a_later_axis_are_found_with_a_note(stack, axis):
    moved = np.moveaxis(stack, 0, axis)
    expected = np.triu(stack) + np.triu(stack).swapaxes(1, 2)
    np.savez(archive := io.BytesIO(), subjects=moved)
    for build in (
        lambda: read(moved, undirected=True, **DRAWS),
        lambda: read({"subjects": moved}, undirected=True, **DRAWS),
        lambda: jaxmod.read_graph(io.BytesIO(archive.getvalue()), undirected=True, **DRAWS),
        lambda: ProbabilisticGraph.from_adjacency(moved, directed=False, **DRAWS),
    ):
        with pytest.warns(InputWarning, match=f"{['second', 'last'][axis - 1]} axis is taken"):
            assert_holds(build(), expected)


def test_a_cube_of_arcs_keeps_its_first_axis_and_says_so():
    arcs = CUBE + np.tri(N)
    with pytest.warns(InputWarning, match="first axis is taken"):
        assert_holds(read(arcs, directed=True, **DRAWS), arcs)


def test_a_cell_array_is_a_stack_and_a_stack_is_never_passed_over():
    assert_holds(read({"subjects": cell_array(STACK)}, **DRAWS), STACK)
    with pytest.warns(InputWarning, match="stack 'subjects' .* but the matrix 'mask' is read"):
        read({"subjects": STACK, "mask": 1 - np.eye(N)}, **SIGNED)


@quietly
def test_nan_in_an_array_may_mean_no_edge():
    matrix = without_region(2)
    for array, options in ((matrix, SIGNED), (np.array([R, matrix]), DRAWS)):
        with pytest.raises(InputError, match=r"is missing.* --default-probability 0"):
            read(array, **options)
    assert_holds(read(matrix, default_probability=0, **SIGNED), matrix)
    assert_holds(read(np.array([R, matrix]), default_probability=0, **DRAWS), np.array([R, matrix]))


def long_table(**columns):
    return pd.concat(
        pairs(matrix).assign(**{name: values[i] for name, values in columns.items()})
        for i, matrix in enumerate(STACK[:4])
    )


def test_draws_may_be_numbered_within_chains():
    graph = read(long_table(chain=[0, 0, 1, 1], draw=[0, 1, 0, 1]), draws="draw", **SIGNED)
    assert_holds(graph, STACK[:4])
    assert storage(graph).draws.names == ("0:0", "0:1", "1:0", "1:1")


WIDE = pairs(R).drop(columns="r").assign(**{f"d{i}": pairs(m).r for i, m in enumerate(STACK)})
UNSIGNED = pairs(np.abs(R)).rename(columns={"r": "weight"})
IS_NEGATIVE = pairs(R).r < 0


@pytest.mark.parametrize(
    ("table", "options", "named"),
    [
        (UNSIGNED.assign(kind=np.where(IS_NEGATIVE, "-", "+")), {}, "kind"),
        (UNSIGNED.assign(s=np.where(IS_NEGATIVE, -1, 1)), SIGNED, "s"),
        (UNSIGNED.assign(colour=np.where(IS_NEGATIVE, "red", "blue")), SIGNED, "colour"),
        (UNSIGNED.assign(spearman=pairs(R).r), {}, "spearman"),
        (UNSIGNED.assign(z=3 * pairs(R).r), {"weight_std": 0}, "z"),
        (WIDE.assign(dyad=range(len(WIDE))), DRAWS, "dyad"),
        (WIDE.assign(d9=100 + 7 * (np.arange(len(WIDE)) % 5)), DRAWS, "d9"),
        (WIDE.assign(observed=pairs(R).r), DRAWS, "observed"),
    ],
)
def test_a_column_that_changes_the_answer_is_named(table, options, named):
    with pytest.warns(InputWarning, match=f"'{named}'"):
        read(table, **options)


def test_a_column_that_changes_nothing_is_not_named():
    assert_holds(read(pairs(R).assign(sign=np.where(IS_NEGATIVE, "-", "+")), **SIGNED), R)
    assert_holds(
        read(WIDE.set_axis(["from", "to", *"ann bo cy di ed".split()], axis=1), **DRAWS), STACK
    )


TRIANGLE = R[np.triu_indices(N, 1)]
NODE_ROWS = pd.DataFrame({"source": NAMES, "r": 1.5, "type": "strength"})


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (frame(R).rename(columns=str.upper).to_csv(), SIGNED, "'ROI_A' differ only in case"),
        (frame(R).rename(columns={"roi_c": "Roi_c"}).to_csv(), {"directed": True}, "only in case"),
        ("\n".join(" ".join(map(str, R[i, : i + 1])) for i in range(N)), SIGNED, "one triangle"),
        ("\n".join(" ".join(map(str, R[i, i:])) for i in range(N)), SIGNED, "one triangle"),
        (TRIANGLE, SIGNED, "triangle of a matrix of 8 nodes"),
        ({"v": TRIANGLE}, SIGNED, "triangle of a matrix of 8 nodes"),
        ("\n".join(map(str, TRIANGLE)), SIGNED, "triangle of a matrix of 8 nodes"),
        (np.array([TRIANGLE] * 3), DRAWS, "triangle of a matrix of 8 nodes"),
        ({"a": R, "b": R}, DRAWS, r"no stack .* cat\(3"),
        ({"cells": cell_array([R, R[1:, 1:]])}, DRAWS, "cell array"),
        (STACK[:, 1:, :6], DRAWS, "two equal axes"),
        (WIDE.iloc[:, 2:].T, DRAWS, "a row for each draw"),
        (WIDE.iloc[:, 2:].T.to_csv(header=False, index=False), DRAWS, "a row for each draw"),
        (pd.concat([pairs(R).assign(type="edge"), NODE_ROWS]), SIGNED, "'strength' under 'type'"),
        (
            pd.DataFrame({"job": WIDE.source + "_and_" + WIDE.target, "p": UNSIGNED.weight}),
            {},
            "Split it at '_and_'",
        ),
    ],
)
@quietly
def test_a_refusal_names_the_cause(content, options, message):
    with pytest.raises(InputError, match=message):
        read(content, **options)


@pytest.mark.parametrize(
    ("content", "options", "expected"),
    [
        (frame(off_diagonal(R)).to_csv(), {}, R),
        (pairs(R).rename(columns={"r": "mean"}).assign(sd=0.1), {"weight_std": "sd"}, R),
        (pairs(R).rename(columns={"r": "weight"}), {"counts": True}, R),
        (WIDE, {}, STACK),
        (STACK, {"self_loops": False}, STACK),
        ({"s": STACK.T}, {"self_loops": False}, STACK),
        ({"s": STACK.T, "labels": GROUPS}, {"self_loops": False}, STACK),
        ({"s": CUBE.T}, {"self_loops": False}, CUBE),
        ({"s": cell_array(STACK)}, {"self_loops": False}, STACK),
    ],
)
def test_the_advice_leads_to_the_right_graph_and_to_no_other(content, options, expected):
    reached = list(graphs_reached(jaxmod.read_graph, saved(content), options, steps=4))
    assert reached
    for graph in reached:
        assert_holds(graph, expected)


def test_the_advice_for_weights_above_one_can_keep_them():
    weights = off_diagonal(2 * np.abs(R))
    reached = graphs_reached(jaxmod.read_graph, saved(weights), {})
    fixed = [graph.weights for graph in reached if graph.weight_std is not None]
    np.testing.assert_allclose(fixed, [weights[np.triu_indices(N, 1)]])


@pytest.fixture
def subjects(tmp_path):
    """A file for each subject, each with the nodes in an order of its own."""
    paths = [tmp_path / f"sub-{number}.csv" for number in (1, 2, 3, 10, 11)]
    for seed, (path, matrix) in enumerate(zip(paths, STACK, strict=True)):
        order = np.random.default_rng(seed).permutation(N)
        frame(matrix).iloc[order, order].to_csv(path)
    return paths


def test_files_are_matched_by_name_and_name_their_draws(subjects):
    pairs(STACK[2]).to_csv(subjects[2], index=False)
    graph = jaxmod.read_graph(subjects, **DRAWS)
    for each in (graph, pickle.loads(pickle.dumps(graph))):
        assert_holds(each, STACK)
        assert storage(each).draws.names == tuple(map(str, subjects))


def test_files_without_names_are_matched_by_position():
    assert_holds(jaxmod.read_graph([saved(STACK[0]), saved({"r": STACK[1]})], **DRAWS), STACK[:2])
    with pytest.raises(InputError, match="with 7 nodes that have no names, but"):
        jaxmod.read_graph([saved(R), saved(R[1:, 1:]), saved(R)], **DRAWS)


@pytest.mark.parametrize("odd", [0, 3])
def test_the_file_that_differs_is_named(subjects, odd):
    frame(R, [*NAMES[:-1], "other"]).to_csv(subjects[odd])
    with pytest.raises(InputError, match=f"{subjects[odd].name}: .* lacks 'roi_h' and has 'other'"):
        jaxmod.read_graph(subjects, **DRAWS)
    pairs(R).query("target != 'roi_h'").to_csv(subjects[odd], index=False)
    with pytest.warns(InputWarning, match=f"{subjects[odd].name}. .* lacks 'roi_h'"):
        graph = jaxmod.read_graph(subjects, **DRAWS)
    assert not matrices(graph)[odd, -1].any()
    with pytest.raises(InputError, match="set draws=True"):
        jaxmod.read_graph(subjects, **SIGNED)


def test_the_command_line_takes_a_folder_or_a_pattern(subjects, tmp_path, capsys):
    (tmp_path / "README").write_text("Five subjects.")
    (labels := tmp_path / ".labels").write_text(" ".join(NAMES[:4]) + "\n" + " ".join(NAMES[4:]))
    flags = [str(labels), "--draw-files", "--signed", "asymmetric", "--no-self-loops", "--json"]
    expected = jaxmod.expected_modularity(ProbabilisticGraph.from_adjacency(STACK, **DRAWS), GROUPS)
    for where in (tmp_path, tmp_path / "sub-*.csv"):
        assert run(["score", str(where), *flags]) == 0
        (row,) = json.loads(capsys.readouterr().out)
        assert row["expected_modularity"] == pytest.approx(expected, abs=1e-12)
    assert run(["score", *map(str, subjects), *flags]) == 2
    assert "in quotes" in capsys.readouterr().err


def test_a_mapped_array_is_not_held_to_the_limit_on_bytes(tmp_path, monkeypatch):
    stack = np.lib.format.open_memmap(tmp_path / "big.npy", "w+", np.float64, (9, 1024, 1024))
    stack[:, 0, 1] = stack[:, 1, 0] = 2
    stack.flush()
    monkeypatch.setenv("JAXMOD_MAX_BYTES", "1000")
    assert jaxmod.read_graph(tmp_path / "big.npy", draws=True).weights == pytest.approx([2])


def notes_of(text, graph, **options):
    with warnings.catch_warnings(record=True, action="always") as seen:
        clustering = jaxmod.read_clustering(io.StringIO(text), graph, **options)
    return clustering.labels.tolist(), " ".join(str(each.message) for each in seen)


@pytest.mark.parametrize("first", [0, 1])
@pytest.mark.parametrize("name", ["index", "id", "row"])
def test_a_second_numbering_is_named(first, name):
    graph = read(R, **SIGNED)
    atlas = pd.DataFrame(
        {name: first + np.arange(N), "fine": np.arange(N) * 3 % N, "system": GROUPS}
    )
    text = atlas.to_csv(index=False)
    try:
        _, notes = notes_of(text, graph, column="system")
    except InputError as error:
        notes = str(error)
    assert "--node-column" in notes
    assert notes_of(text, graph, column="system", node_column=name)[0] == GROUPS.tolist()


def test_labels_by_position_get_a_note_if_numbered_nodes_are_out_of_order():
    for names, has_note in ((np.arange(N) * 3 % N, True), (np.arange(N), False)):
        graph = read(frame(R, names).to_csv(), **SIGNED)
        for text in ("\n".join(map(str, GROUPS)), pd.Series(GROUPS, name="cluster").to_csv()):
            assert ("not by their order" in notes_of(text, graph)[1]) == has_note


def test_a_table_that_only_mentions_the_nodes_is_no_list_of_communities():
    text = "".join(
        f"Firm{' and Sons' * (i % 3)},Power,XEX: {name}\n" for i, name in enumerate(NAMES)
    )
    with pytest.raises(InputError, match="same names"):
        notes_of(text, read(pairs(R), **SIGNED))


def test_scanpys_subclusters_are_labels_and_lists_of_labels_are_not():
    graph = read(pairs(R), **SIGNED)

    def table(*labels):
        return pd.DataFrame({"leiden_R": np.repeat(labels, 2)}, NAMES).to_csv()

    labels, _ = notes_of(table("0,0", "0,1", "1", "2"), graph)
    assert labels == [0, 0, 1, 1, 2, 2, 3, 3]
    with pytest.raises(InputError, match="several labels"):
        notes_of(table("0", "0,1", "1", "2"), graph)

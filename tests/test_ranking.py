import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st

import jaxmod
from jaxmod import rank_clusterings, resolution_ranges
from tests import oracles
from tests.graphs import random_graph, resolutions
from tests.table import every_kind, every_null_model

seeds = st.integers(0, 2**32)


def candidates(seed, count=7, n=6):
    """Random clusterings, the last being the first under other labels."""
    rows = np.random.default_rng(seed).integers(0, 3, (count, n))
    rows[-1] = 2 - rows[0]
    return rows


@pytest.mark.mostly_slow(quick="undirected")
@every_kind
@given(seed=seeds, resolution=resolutions, draws=st.sampled_from([0, 3]))
def test_every_column_matches_enumeration(kind, seed, resolution, draws):
    p, edges, _ = case = kind.small(seed)
    rows, ps = candidates(seed), np.random.default_rng(seed).random((draws, 8)) if draws else [p]
    values = np.array([oracles.law(p, edges, row, resolution, kind.null)[0] for row in rows])
    chance = np.mean([oracles.all_worlds(each)[1] for each in ps], axis=0)
    table = rank_clusterings(
        kind.build(*case)[0],
        rows,
        resolution=resolution,
        probabilities=ps if draws else None,
        num_samples=3000,
    )
    means, gaps = values @ chance, values[table.index[0]] - values
    assert table["rank"].is_monotonic_increasing
    table = table.sort_index()
    assert table["mean"].tolist() == pytest.approx(means, abs=1e-12)
    assert table["gap"].tolist() == pytest.approx(means.max() - means, abs=1e-12)
    for column, laws in (("std", values), ("gap_std", gaps)):
        expected = [oracles.std_of(each, chance) for each in laws]
        assert table[column].tolist() == pytest.approx(expected, abs=1e-9)
    assert table["communities"].tolist() == [len(set(row)) for row in rows]
    for rank, mean in zip(table["rank"], means, strict=True):
        assert (means > mean + 1e-11).sum() < rank <= 1 + (means > mean + 1e-14).sum()
    # Five standard errors of a share of 3,000 draws.
    assert table["probability_best"].tolist() == pytest.approx(
        oracles.shares_won(values, chance), abs=0.046
    )
    assert table["probability_best"].sum() == pytest.approx(1)


@pytest.mark.mostly_slow(quick="undirected")
@every_null_model
def test_the_winners_are_those_of_the_seeds_worlds(kind):
    graph, _ = kind.random(3000, 300, 4)
    rows = candidates(0, 21, 300)
    present = jaxmod.sample_worlds(graph, num_samples=700, seed=5).astype(float)
    values = np.array(
        [oracles.community_terms(present, graph.edges, row, 1, kind.null).sum(1) for row in rows]
    )
    found = rank_clusterings(graph, rows, num_samples=700, seed=5)["probability_best"].sort_index()
    assert found.tolist() == pytest.approx(
        oracles.shares_won(values, np.full(700, 1 / 700)), abs=1e-12
    )


def test_copies_share_their_chance_and_a_poor_run_changes_no_other():
    graph, good = jaxmod.datasets.planted_partition(3, 100, 0.18, 0.01, probability=0.9)
    graph = graph.with_probabilities(np.where((graph.edges == 0).any(1), 0.05, 0.9))
    close = {"close": np.where(np.arange(300) == 0, 1, good.labels)}
    poor = {"poor": np.arange(300) % 3}
    copies = {f"copy {i}": (good.labels + i) % 3 for i in range(5)}

    table = rank_clusterings(graph, copies | close | poor, num_samples=700)
    assert table["rank"].tolist() == [1] * 5 + [6, 7]
    assert len(table.loc[list(copies)].drop_duplicates()) == 1
    assert table.loc["poor", "probability_best"] == 0 < table.loc["close", "probability_best"]
    without = rank_clusterings(graph, copies | close, num_samples=700)
    pd.testing.assert_frame_equal(without, table.drop("poor"))

    table = rank_clusterings(graph, copies | poor, num_samples=700)
    assert table["probability_best"].tolist() == [0.2] * 5 + [0]
    assert table.attrs["method"] == "proven"


def test_a_rare_upset_is_not_ruled_out_by_a_gap_of_many_deviations():
    graph = jaxmod.ProbabilisticGraph.from_edges(
        [0, 2, 1, 1, 1], [1, 3, 2, 2, 2], [0.9, 0.9, 0.002, 0, 0], duplicates="parallel"
    )
    rows = [[0, 0, 1, 1], [0, 1, 1, 2]]
    values, chance = zip(
        *(oracles.law(graph.probabilities, graph.edges, row) for row in rows), strict=True
    )
    table = rank_clusterings(graph, rows, num_samples=100_000)
    assert table.loc[1, "gap"] > 3 * table.loc[1, "gap_std"]
    assert table.loc[1, "probability_best"] == pytest.approx(
        oracles.shares_won(np.array(values), chance[0])[1], rel=0.2
    )


@given(seed=seeds)
def test_just_the_partitions_that_are_equal_share_a_rank(seed):
    """No two sets of these edges have the same sum, so different partitions differ in CPM."""
    rows = np.random.default_rng(seed).integers(0, 3, (30, 4))
    graph = jaxmod.ProbabilisticGraph.from_edges(*np.triu_indices(4, 1), 2.0 ** -np.arange(6))
    table = rank_clusterings(graph, rows, objective="cpm", resolution=1e-3).sort_index()
    together = [(row[:, None] == row).tobytes() for row in rows]
    ranks = table["rank"].tolist()
    assert list(map(ranks.index, ranks)) == list(map(together.index, together))


@pytest.mark.parametrize("question", [rank_clusterings, resolution_ranges])
def test_rows_are_named_as_given(question):
    graph, rows = random_graph(8, 6, 2)[0], candidates(1, 3)
    assert set(question(graph, iter(rows)).index) == {0, 1, 2}
    assert set(question(graph, pd.DataFrame(rows.T, columns=list("xyz"))).index) == set("xyz")
    assert question(graph, {("leiden", 1): rows[0]}).index.tolist() == [("leiden", 1)]
    table = pa.table({"node": range(6), "x": rows[0], "y": rows[1]})
    assert set(question(graph, table).index) == set("xy")
    assert question(graph, []).empty


@every_kind
@given(seed=seeds)
def test_each_range_is_where_that_clustering_is_best(kind, seed):
    p, edges, _ = case = kind.small(seed)
    rows = np.r_[candidates(seed), [np.arange(6), np.zeros(6, int)]]
    table = resolution_ranges(kind.build(*case)[0], rows)
    spans = table[["low", "high"]].dropna().drop_duplicates().to_numpy()
    assert spans.ravel()[[0, -1]].tolist() == [0, np.inf]
    assert (spans[1:, 0] == spans[:-1, 1]).all()
    assert (spans[:, 0] < spans[:, 1]).all()
    for name, row in table.dropna().iterrows():
        # The lines are straight, so to be best at both ends is to be best between them.
        for resolution in (row.low, min(row.high, row.low + 1e3)):
            means = [oracles.mean(p, edges, each, resolution, kind.null) for each in rows]
            assert means[name] == pytest.approx(max(means), abs=1e-12 * (1 + resolution))
            assert row.intercept + row.slope * resolution == pytest.approx(
                means[name], abs=1e-12 * (1 + resolution)
            )
    assert table.loc[0].equals(table.loc[6])

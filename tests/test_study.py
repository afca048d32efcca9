"""Parameter studies, against enumeration and finite differences."""

import itertools
import json
import pickle

import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.figure import Figure
from scipy import optimize, special

import jaxmod
from jaxmod import EdgeModel, InputError, InputWarning
from jaxmod.cli.app import run
from tests import oracles
from tests.graphs import sweep
from tests.table import OBJECTIVES, UNDIRECTED, every_kind

EDGES = np.array([(0, 1), (1, 2), (0, 2), (2, 3), (3, 4), (4, 5), (3, 5), (1, 4)])
FIRST, SECOND = np.array([0, 0, 0, 1, 1, 1]), np.array([0, 0, 1, 1, 2, 2])
LAB = np.array([0.3, 0.8, 0.7, 0.1, 0.8, 0.3, 0.6, 0.1])
TEXT = np.array([0.7, 0.1, 0.1, 0.6, 0.1, 0.7, 0.2, 0.2])
PRIOR = 0.05


def combined(lab=1, text=1):
    lab, text = (t * (each - PRIOR) / (1 - PRIOR) for t, each in ((lab, LAB), (text, TEXT)))
    return 1 - (1 - PRIOR) * (1 - lab) * (1 - text)


TABLE = pd.DataFrame({"from": EDGES[:, 0], "to": EDGES[:, 1], "p": combined()})
TABLE = TABLE.assign(lab=LAB, text=TEXT, study=list("xyyzyxyz"))
GRAPH = jaxmod.read_graph(TABLE)


def law(p, labels, objective="modularity"):
    if objective == "modularity":
        return oracles.law(p, EDGES, labels)
    return UNDIRECTED.law(objective, p, EDGES, labels)


def gap(p, objective="modularity"):
    (first, chance), (second, _) = (law(p, each, objective) for each in (FIRST, SECOND))
    return (first - second) @ chance, oracles.std_of(first - second, chance)


def by_study(x=1, y=1, z=1):
    return combined() * TABLE["study"].map({"x": x, "y": y, "z": z}).to_numpy()


MODELS = {
    "channels": (lambda: EdgeModel.channels(GRAPH, TABLE, ["lab", "text"], PRIOR), combined),
    "sources": (lambda: EdgeModel.sources(GRAPH, TABLE, "study"), by_study),
    "calibration": (
        lambda: EdgeModel.calibration(GRAPH),
        lambda shift=0, slope=1: special.expit(shift + slope * special.logit(combined())),
    ),
}


@pytest.mark.mostly_slow(quick="modularity|f1-channels")
@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("objective", ["modularity", *OBJECTIVES])
def test_curves_gradients_and_flips_match_enumeration(model, objective):
    build, probabilities = MODELS[model]
    resolution = 0.3 if objective == "cpm" else None
    options = {"objective": objective, "resolution": resolution}
    study = jaxmod.parameter_study(GRAPH, FIRST, build(), SECOND, **options)

    def exact(name, value):
        return gap(probabilities(**{name: value}), objective)

    assert (study.nominal, study.std) == pytest.approx(gap(combined(), objective), abs=1e-9)
    for name, value, mean, std in study.curves.itertuples(index=False):
        assert (mean, std) == pytest.approx(exact(name, value), abs=1e-8)
    for name, row in study.table.iterrows():
        _, low, high = build().parameters[name]
        ends = [exact(name, each)[0] for each in (low, high)]
        assert [row["at_low"], row["at_high"]] == pytest.approx(ends, abs=1e-12)
        above, below = (exact(name, row["value"] + step)[0] for step in (1e-5, -1e-5))
        assert row["gradient"] == pytest.approx((above - below) / 2e-5, abs=1e-7)
        values = np.linspace(low, high, 101)
        flipped = values[[exact(name, each)[0] * study.nominal < -1e-13 for each in values]]
        assert np.isnan(row["flips_at"]) == (not len(flipped))
        if len(flipped):
            assert exact(name, row["flips_at"])[0] == pytest.approx(0, abs=1e-8)
            assert abs(row["flips_at"] - row["value"]) <= abs(flipped - row["value"]).min() + 1e-8
    if study.nearest_flip:
        assert (
            -1e-8 < gap(probabilities(**study.nearest_flip), objective)[0] * study.nominal < 1e-13
        )


def test_a_lead_that_rests_on_one_channel_is_found_to():
    study = jaxmod.parameter_study(GRAPH, FIRST, MODELS["channels"][0](), versus=SECOND)
    flip = optimize.brentq(lambda t: gap(combined(lab=t))[0], 0, 1, xtol=1e-13)
    assert study.holds == {"lab": (pytest.approx(flip, abs=1e-8), 1), "text": (0, 1)}
    turned = jaxmod.parameter_study(GRAPH, SECOND, MODELS["channels"][0](), versus=FIRST)
    assert turned.table["flips_at"]["lab"] == pytest.approx(flip, abs=1e-8)
    assert pickle.loads(pickle.dumps(study)).table.equals(study.table)


@settings(max_examples=12)
@given(st.integers(0, 10**6))
def test_the_joint_flip_is_as_near_as_any_on_a_grid(seed):
    pulls = np.random.default_rng(seed).normal(size=(2, len(EDGES))) * 1.5
    base = special.logit(combined())

    def model(values):
        return 1 / (1 + jnp.exp(-base - values["a"] * pulls[0] - values["b"] * pulls[1] / 4))

    ranges = {"a": (0, -1, 1), "b": (0, -2, 6)}
    study = jaxmod.parameter_study(GRAPH, FIRST, EdgeModel(model, ranges), SECOND, num_values=9)
    grid = itertools.product(np.linspace(-1, 1, 21), np.linspace(-2, 6, 21))
    flips = [(a, b) for a, b in grid if gap(special.expit(base + [a, b / 4] @ pulls))[0] < 0]
    if flips:
        nearest = min(np.hypot(a / 2, b / 8) for a, b in flips)
        assert np.hypot(study.nearest_flip["a"] / 2, study.nearest_flip["b"] / 8) <= nearest + 1e-3
    if study.nearest_flip:
        a, b = study.nearest_flip.values()
        assert gap(special.expit(base + [a, b / 4] @ pulls))[0] == pytest.approx(0, abs=1e-8)


def test_a_lead_may_fall_only_to_two_parameters_together():
    halves = EdgeModel(
        lambda values: combined(lab=(values["a"] + values["b"]) / 2), dict.fromkeys("ab", (1, 0, 1))
    )
    flip = optimize.brentq(lambda t: gap(combined(lab=t))[0], 0, 1)
    study = jaxmod.parameter_study(GRAPH, FIRST, halves, SECOND)
    assert flip < 0.5
    assert study.table["flips_at"].isna().all()
    assert study.nearest_flip == pytest.approx({"a": flip, "b": flip}, abs=1e-4)


def test_a_tie_is_no_flip():
    everything = EdgeModel(lambda values: values["t"] * combined(), {"t": (1, 0, 1)})
    fading = jaxmod.parameter_study(GRAPH, FIRST, everything, [0, 1, 0, 1, 0, 1])
    same = jaxmod.parameter_study(GRAPH, FIRST, versus=FIRST + 1)
    alone = jaxmod.parameter_study(GRAPH, FIRST)
    assert fading.table["at_low"]["t"] == 0
    for study in (fading, same, alone):
        assert study.table["flips_at"].isna().all()
        assert study.nearest_flip is None
    assert alone.nominal == pytest.approx(oracles.mean(combined(), EDGES, FIRST), abs=1e-12)


@pytest.mark.mostly_slow(quick="undirected")
@every_kind
@pytest.mark.parametrize("objective", ["evidence", "f1"])
@pytest.mark.filterwarnings("ignore::jaxmod.InputWarning")
def test_a_contracted_study_is_that_of_each_graph_alone(kind, objective, contractions):
    graph, labels = kind.build(*kind.fit(*oracles.small_graph(1, m=30, n=12)))
    other, options = np.arange(12) // 4, {"objective": objective}
    model = EdgeModel(lambda values: values["t"] * graph.probabilities, {"t": (0.8, 0, 1)})
    study = jaxmod.parameter_study(graph, labels, model, other, num_values=3, **options)

    def at(t):
        return jaxmod.compare(
            graph.with_probabilities(t * graph.probabilities), labels, other, **options
        )

    for _, t, mean, std in study.curves[1:].itertuples(index=False):
        assert (mean, std) == pytest.approx((at(t).mean_difference, at(t).std_difference), abs=1e-8)
    slope = (at(0.8001).mean_difference - at(0.7999).mean_difference) / 2e-4
    assert study.table["gradient"]["t"] == pytest.approx(slope, rel=1e-5)
    assert np.isnan(study.table["at_low"]["t"]) == (objective == "evidence")


@pytest.mark.slow
def test_a_large_graph_is_studied_in_threads_without_mixing_its_points(contractions):
    graph, rows = sweep(UNDIRECTED, 5_000)
    study = jaxmod.parameter_study(graph, rows[0], versus=rows[1])
    for _, shift, mean, _ in study.curves.query("parameter == 'shift'").itertuples(index=False):
        moved = graph.with_probabilities(special.expit(shift + special.logit(graph.probabilities)))
        assert mean == pytest.approx(-np.diff(jaxmod.expected_modularity_batch(moved, rows[:2]))[0])


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda v: v["t"] * combined()[1:], r"At 't' = 1 and 'u' = 0, .* shape \(7,\)"),
        (lambda v: v["t"] * combined(), r"At 't' = 1.4, the model gives 1.* for the edge 0–1"),
        (
            lambda v: combined() * v["t"] / v["t"],
            "At 't' = 0, the model gives nan for the edge 0–1",
        ),
        (lambda v: 0.5 * combined() - v["u"], "At 'u' = 0.15, the model gives -"),
        (lambda v: combined() * np.exp(-v["t"]), "Write it with jax.numpy"),
    ],
)
def test_a_bad_model_is_refused_with_the_parameter_and_its_value(function, message):
    model = EdgeModel(function, {"t": (1, 0, 4), "u": (0, 0, 1)})
    with pytest.raises(InputError, match=message):
        jaxmod.parameter_study(GRAPH, FIRST, model)


@pytest.mark.parametrize(
    "ranges", [{}, {"t": (2, 0, 1)}, {"t": (1, 1, 1)}, {"t": 1}, {3: (1, 0, 2)}]
)
def test_bad_ranges_are_refused(ranges):
    with pytest.raises(InputError, match="parameter"):
        EdgeModel(combined, ranges)


def probabilities_of(model, **values):
    return model.function({name: values.get(name, 1.0) for name in model.parameters})


def test_a_table_is_matched_by_its_ends_in_any_order_and_spelling(tmp_path, x64):
    turned = TABLE.rename(columns={"from": "to", "to": "from"})
    pd.concat([turned[::-1], TABLE[2:5]]).to_csv(path := tmp_path / "both.csv", index=False)
    model = EdgeModel.channels(GRAPH, path, ["lab", "text"], PRIOR)
    assert probabilities_of(model, lab=0.5) == pytest.approx(combined(lab=0.5), abs=1e-15)
    twice = pd.concat([TABLE, TABLE[:1].assign(study="w", p=0.25)])
    model = EdgeModel.sources(jaxmod.read_graph(twice, duplicates="parallel"), twice, "study")
    assert probabilities_of(model, w=0.5) == pytest.approx([*combined(), 0.125], abs=1e-15)
    for table, message in (
        (twice, "0–1 is one edge, but row 0 and row 0 say different things"),
        (TABLE[1:], "no row for 1 of the graph's edges, first the edge 0–1"),
        (TABLE.replace({"z": None}), "source is missing at row 3"),
    ):
        with pytest.raises(InputError, match=message):
            EdgeModel.sources(GRAPH, table, "study")
    with pytest.raises(InputError, match="'lab' has 30 at row 0"):
        EdgeModel.channels(GRAPH, TABLE.assign(lab=100 * LAB), ["lab"])
    with pytest.warns(InputWarning, match="channels miss the graph's own probability"):
        EdgeModel.channels(GRAPH, TABLE, ["lab"])


def studied(capsys, *words):
    assert run(["study", *map(str, words), "--json"]) == 0
    return {row["parameter"]: row for row in json.loads(capsys.readouterr().out)}


def test_the_command_knows_strings_detailed_links_and_keeps_answers_fixed(tmp_path, capsys):
    scores = {"coexpression": LAB, "textmining": TEXT, "combined_score": combined()}
    links = pd.DataFrame(EDGES, columns=["protein1", "protein2"])
    links = links.assign(
        **{name: (1000 * each).round().astype(int) for name, each in scores.items()}
    )
    links.to_csv(graph := tmp_path / "links.txt", sep=" ", index=False)
    pd.DataFrame({"a": FIRST, "b": SECOND}).to_csv(
        runs := tmp_path / "runs.csv", index_label="node"
    )
    rows = studied(capsys, graph, runs, "--prior", PRIOR)
    assert list(rows) == ["shift", "slope", "coexpression", "textmining"]
    assert rows["coexpression"]["at_low"] == pytest.approx(gap(combined(lab=0))[0], abs=1e-12)
    (answers := tmp_path / "answers.csv").write_text("source,target,answer\n2,1,yes\n")
    rows = studied(capsys, graph, runs, "--prior", PRIOR, "--answers", answers)
    expected = gap(np.where(np.arange(8) == 1, 1, combined(lab=0)))[0]
    assert rows["coexpression"]["at_low"] == pytest.approx(expected, abs=1e-12)
    assert run(["study", str(graph), str(runs), "--channel", "fusion"]) == 2
    assert "no column 'fusion' for --channel" in capsys.readouterr().err


@pytest.mark.slow
def test_one_command_gives_the_known_facts_of_a_string_export(data, capsys):
    files = [data / "string" / name for name in ("interactions.tsv.gz", "clusters.csv")]
    rows = studied(capsys, *files)
    assert rows["shift"]["nominal"] == pytest.approx(0.0185812132, abs=1e-10)
    assert rows["shift"]["flips_at"] == pytest.approx(-3.0839, abs=1e-4)
    assert rows["coexpression"]["at_low"] == pytest.approx(-0.0047936819, abs=1e-10)
    assert rows["coexpression"]["flips_at"] == pytest.approx(0.13564, abs=1e-5)
    assert run(["study", *map(str, files)]) == 0
    text = " ".join(capsys.readouterr().out.split())
    assert "rests on coexpression, and reverses if that channel is trusted below 14%" in text
    assert "shift in log-odds from -3.08 to +4" in text


def test_the_picture_has_the_curves_that_matter_with_their_flips():
    ranges = {"_$lab$": (1, 0, 1), "idle": (1, 0, 1)}
    model = EdgeModel(lambda values: combined(lab=values["_$lab$"]), ranges)
    study = jaxmod.parameter_study(GRAPH, FIRST, model, SECOND)
    ax = jaxmod.plot.parameter_study(study, ax=Figure().subplots())
    ax.figure.draw_without_rendering()
    flip = study.table["flips_at"].iloc[0]
    texts = [text.get_text().strip() for text in ax.get_legend().get_texts()]
    assert texts[:2] == ["1 other parameter", rf"_\$lab\$: reverses at {flip:.3g}"]
    assert [[flip, 0]] in [line.get_xydata().tolist() for line in ax.lines]
    (band,) = ax.collections
    assert band.get_paths()[0].vertices[:, 1].max() == pytest.approx(study.nominal + study.std)


@pytest.mark.parametrize("objective", ["modularity", "f1"])
def test_the_deviation_of_any_score_matches_enumeration(objective):
    expected = oracles.std_of(*law(combined(), FIRST, objective))
    assert jaxmod.score_std(GRAPH, FIRST, objective=objective) == pytest.approx(expected, abs=1e-9)

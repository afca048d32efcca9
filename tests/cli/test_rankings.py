import json
import re
from pathlib import Path

import numpy as np
import pytest

import jaxmod
from jaxmod.cli import compare
from tests import oracles
from tests.cli.sample import EDGES, GOOD, NAMES, POOR, P


def test_score_marks_ties_and_keeps_the_top(jaxmod_run):
    files = "g.tsv [red]poor.json good.json good.json"
    assert [line.split()[0] for line in jaxmod_run(f"score {files}")[1].splitlines()[2:]] == [
        "=1",
        "=1",
        "3",
    ]
    assert "poor" not in (table := jaxmod_run(f"score {files} --top 2 --weighted")[1])
    assert "The best 2 of 3." in table
    assert [
        row["clustering"] for row in json.loads(jaxmod_run(f"score {files} --top 1 --json")[1])
    ] == ["good.json"]


def test_compare_ranks_more_than_two(jaxmod_run):
    command = "compare g.tsv [red]poor.json good.json good.json"
    first, again, last = json.loads(jaxmod_run(f"{command} --json")[1])
    (good, chance), (poor, _) = (oracles.law(P, EDGES, labels) for labels in (GOOD, POOR))
    assert (first == again, last["rank"], last["clustering"]) == (True, 3, "[red]poor.json")
    assert last["gap_std"] == pytest.approx(oracles.std_of(good - poor, chance), abs=1e-12)
    assert 2 * first["probability_best"] + last["probability_best"] == pytest.approx(1)
    assert (last["method"], last["error_bound"]) == ("sampled", pytest.approx(0.0136, abs=1e-4))
    assert jaxmod_run(command)[1].splitlines()[1].endswith(" best")


@pytest.mark.mostly_slow(quick="^(2|1000)-")
@pytest.mark.parametrize(
    ("samples", "bound"), [(2, "100.00%"), (1000, "0.30%"), (100_000, "0.003%")]
)
def test_no_sample_shows_certainty(jaxmod_run, samples, bound):
    out = jaxmod_run(f"compare g.tsv good.json good.json --samples {samples}")[1]
    assert f"first better    < {bound}" in out
    assert re.search(r"tie +> ", out)


@pytest.mark.parametrize(
    ("better", "error", "shown"),
    [
        (1.0, 1e-4, "> 99.99% (normal law, proven to within 0.01%)"),
        (1.0, 1e-12, "> 99.999999% (normal"),
        (0.6, 0.0123, "60.00% (normal law, proven to within 1.23%)"),
    ],
)
def test_the_normal_law_is_named_with_its_bound(better, error, shown):
    law = jaxmod.Distribution(np.zeros(1), np.ones(1), 10_000, "normal", 0.0123)
    assert shown in compare._verdict(
        jaxmod.Comparison(1, 1, better, 0, 1 - better, error, 10_000, law)
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("flag", "null"), [("--directed", np.multiply), ("--undirected", oracles.newman)]
)
def test_the_kind_of_graph_decides_the_score(jaxmod_run, flag, null):
    (record,) = json.loads(jaxmod_run(f"score g.tsv good.json {flag} --json")[1])
    assert record["expected_modularity"] == pytest.approx(
        oracles.mean(P, EDGES, GOOD, 1, null), abs=1e-12
    )


def test_resolutions_gives_the_exact_point_where_the_winner_changes(jaxmod_run, tmp_path):
    (tmp_path / "one.json").write_text(json.dumps([NAMES]))
    command = "resolutions g.tsv good.json [red]poor.json one.json good.json"
    one, good, again, poor = json.loads(jaxmod_run(f"{command} --json")[1])
    assert (one["low"], again, poor["clustering"], poor["high"]) == (
        0,
        good,
        "[red]poor.json",
        None,
    )
    for before, after, both in ((one, good, ([0] * 4, GOOD)), (good, poor, (GOOD, POOR))):
        assert before["high"] == after["low"]
        tied = [oracles.mean(P, EDGES, labels, after["low"]) for labels in both]
        assert tied[0] == pytest.approx(tied[1], abs=1e-12)
    assert "Left out: 1 equal to one shown." in jaxmod_run(command)[1]


def test_counts_get_an_estimate_in_every_form_and_a_line_on_what_to_report(jaxmod_run):
    Path("counts.csv").write_text("from,to,count\na,b,30\nc,d,30\nb,c,40\n")
    Path("runs.csv").write_text("node,x,y,z\na,0,0,0\nb,0,1,1\nc,1,0,1\nd,1,1,2\n")
    for command in ("score", "compare"):
        line = f"{command} counts.csv runs.csv --counts"
        table = jaxmod_run(line)[1]
        assert "0.103030" in table
        assert "Report estimate +/- std" in table
        assert max(map(len, table.splitlines())) <= 80
        _, text, notes = jaxmod_run(f"{line} --json")
        best = json.loads(text)[0]
        assert (best["observed"], best["estimate"]) == pytest.approx((0.1, 0.6 - 49.2 / 99))
        assert "Report estimate" in notes
        assert jaxmod_run(f"{line} --csv")[1].splitlines()[0].endswith(",observed,estimate")
    Path("counts.csv").write_text("from,to,count\na,b,1\nc,d,0\n")
    for command in ("score", "compare"):
        text = jaxmod_run(f"{command} counts.csv runs.csv --counts --json")[1]
        assert json.loads(text)[0]["estimate"] is None


def test_a_column_is_chosen_from_one_file_beside_another_with_a_single_clustering(jaxmod_run):
    rows = "".join(f"{n},{a},{b}\n" for n, a, b in zip(NAMES, GOOD, POOR, strict=True))
    Path("runs.csv").write_text("node,x,y\n" + rows)
    status, text, notes = jaxmod_run("score g.tsv good.json runs.csv --column y --json")
    assert [each["clustering"] for each in json.loads(text)] == ["good.json", "runs.csv:y"]
    assert "its only clustering is used" in notes
    for files in ("good.json runs.csv", "good.json good.json", "good.json"):
        status, _, notes = jaxmod_run(f"score g.tsv {files} --column z --json")
        assert (status, "'z'" in notes) == (2, True)

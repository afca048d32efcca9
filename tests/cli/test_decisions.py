import json
from pathlib import Path

import pytest

import jaxmod
from jaxmod import write_graph
from tests.cli.sample import NAMES
from tests.graphs import unequal_graph
from tests.table import COUNTS, UNDIRECTED


def test_thresholds_are_ranked_against_a_reference_and_the_best_is_saved(jaxmod_run):
    Path("known.txt").write_text(f"{NAMES[0]} {NAMES[1]} {NAMES[2]}\n{NAMES[2]} {NAMES[3]}\n")
    command = "score g.tsv --components 0.1 --components 0.5 --components 1 --objective f1"
    records = json.loads(jaxmod_run(f"{command} --reference known.txt --save-best b.csv --json")[1])
    assert [(r["clustering"], r["communities"], r["reference_recall"]) for r in records] == [
        ("p >= 0.1", 1, 1),
        ("p >= 0.5", 2, 0.5),
        ("p >= 1", 4, 0),
    ]
    (saved,) = json.loads(jaxmod_run("score g.tsv b.csv --objective f1 --json")[1])
    assert saved["expected_f1"] == records[1]["expected_f1"]
    assert "singletons" in jaxmod_run(command)[1]
    assert "It exists" in jaxmod_run(f"{command} --save-best b.csv")[2]
    assert "a file of its own" in jaxmod_run(f"{command} --save-best c.csv -o c.csv")[2]
    assert jaxmod_run("score g.tsv")[0] == 2


def test_detect_keeps_the_labels_of_its_start(jaxmod_run):
    Path("start.json").write_text(json.dumps(dict(zip(NAMES, ["=x", "=x", "y", "z"], strict=True))))
    status, out, notes = jaxmod_run("detect g.tsv --start start.json --objective f1 --json")
    assert (status, list(json.loads(out).values())) == (0, ["=x", "=x", "new 0", "new 0"])
    assert "2 of them singletons" in notes
    assert "the best start had" in notes
    jaxmod_run("detect g.tsv --start start.json -o again.csv")
    assert jaxmod.read_clustering("again.csv", jaxmod.read_graph("g.tsv")).names == ("=x", "new 0")
    assert "gain" not in jaxmod_run("detect g.tsv --objective f1")[2]


def test_explain_names_members_and_puts_pairs_after_larger_communities(jaxmod_run):
    Path("h.csv").write_text("a,b,0.1\nc,d,0.9\nd,e,0.9\ne,f,0.1\n")
    Path("c.txt").write_text("a b\nc d e\nf\n")
    lines = jaxmod_run("explain h.csv c.txt --objective f1")[1].splitlines()
    assert [line.split("  ")[-1] for line in lines[2:5]] == ["d, c, e", "a, b", "f"]
    assert "expected f1" in lines[-1]
    assert "(alone)" in jaxmod_run("explain h.csv c.txt --objective f1 --by node")[1]


def test_stability_is_that_of_python(jaxmod_run):
    records = json.loads(
        jaxmod_run("stability g.tsv good.json --by edge --samples 30 --seed 2 --json")[1]
    )
    graph = jaxmod.read_graph("g.tsv")
    expected = jaxmod.stability_report(graph, [0, 0, 1, 1], by="edge", num_samples=30, seed=2)
    assert [record["together"] for record in records] == expected["together"].tolist()
    assert jaxmod_run("stability g.tsv good.json --objective f1 --plot s.png")[0] == 0


@pytest.mark.parametrize(
    "command",
    [
        "score {g} {a} {b} --weighted --threshold 0.5",
        "compare {g} {a} {b} {a}",
        "explain {g} {a}",
        "explain {g} {a} --by node",
        "sensitivity {g} {a}",
        "stability {g} {a} --by edge",
        "robustness {g} {a} {b} --epsilon 0.1 --budget 1",
        "resolutions {g} {a} {b}",
    ],
)
def test_tables_fit_80_columns_with_whole_names(jaxmod_run, tmp_path, command):
    names = [f"9606.ENSP0000026310{i}" for i in range(4)]
    Path("long.csv").write_text(
        "".join(f"{names[i]},{names[i + 1]},0.{i + 5}1\n" for i in range(3))
    )
    for path, labels in (("first.json", [0, 0, 1, 1]), ("second.json", [0, 1, 1, 1])):
        Path(path).write_text(json.dumps(dict(zip(names, labels, strict=True))))
    files = {"g": "long.csv", "a": tmp_path / "first.json", "b": tmp_path / "second.json"}
    status, out, _ = jaxmod_run(command.format(**files))
    rows = [line for line in out.splitlines() if str(tmp_path) + "/" != line]
    assert (status, max(map(len, rows)) <= 80) == (0, True), out
    assert (
        command.startswith("robustness")
        or "first.json" in out
        or any(name in out for name in names)
    )


@pytest.mark.parametrize(
    ("inside", "shuffles", "verdict"),
    [
        (3, 10, "beyond chance in one sense only: the degrees do not explain the score"),
        (1, 10, "no better than chance"),
        (1.6, 2, "no verdict below 39"),
    ],
)
def test_detect_gives_a_verdict_on_chance(jaxmod_run, inside, shuffles, verdict):
    write_graph(unequal_graph(UNDIRECTED, COUNTS, 0, inside=inside), "counts.graphml")
    assert verdict in jaxmod_run(f"detect counts.graphml --chance {shuffles}")[2]


def test_a_start_improves_the_result_but_not_the_verdict_on_chance(jaxmod_run):
    _, started, _ = jaxmod_run("detect g.tsv --start good.json")
    verdict = jaxmod_run("detect g.tsv --chance 3")[2].splitlines()[-1]
    status, out, notes = jaxmod_run("detect g.tsv --start good.json --chance 3")
    assert (status, out, notes.splitlines()[-1]) == (0, started, verdict)
    assert "Without a start" in notes


@pytest.mark.parametrize(
    ("options", "line"),
    [
        ("", "at resolution 2 (the second leads above it)"),
        ("--resolution 3", "at resolution 2 (the first leads below it)"),
        ("--resolution 2", "at resolution 2, where the two tie"),
        ("--objective cpm --resolution 0.5", "at resolution 1 (the second leads above it)"),
    ],
)
def test_compare_says_where_the_lead_reverses(jaxmod_run, options, line):
    """One certain edge scores 1 − γ as a community, and −γ/2 as two."""
    Path("edge.csv").write_text("source,target,p\na,b,1\n")
    Path("runs.csv").write_text("node,joined,parted\na,0,0\nb,0,1\n")
    assert jaxmod_run(f"compare edge.csv runs.csv {options}")[1].splitlines()[-1].endswith(line)
    assert "reverses" not in jaxmod_run("compare edge.csv runs.csv --objective f1")[1]

import csv
import io
import json
import re
import sys

import click
import pytest

import jaxmod
from jaxmod.cli.app import jaxmod as commands
from tests import oracles
from tests.cli.sample import EDGES, GOOD, NAMES, POOR, P


def test_the_table_is_ranked_and_json_keeps_the_order(jaxmod_run):
    status, out, err = jaxmod_run("score g.tsv [red]poor.json good.json")
    assert (status, [line[:5] for line in err.splitlines()]) == (0, ["read:"] * 3)
    assert [line.split()[:2] for line in out.splitlines()[2:]] == [
        ["1", "good.json"],
        ["2", "[red]poor.json"],
    ]
    records = json.loads(
        jaxmod_run("score g.tsv [red]poor.json good.json --json --resolution 2")[1]
    )
    for record, labels in zip(records, (POOR, GOOD), strict=True):
        assert record["communities"] == 2
        assert record["expected_modularity"] == pytest.approx(
            oracles.mean(P, EDGES, labels, 2), abs=1e-12
        )
        assert record["std"] == pytest.approx(
            oracles.std_of(*oracles.law(P, EDGES, labels, 2)), abs=1e-12
        )


@pytest.mark.slow
def test_shortcuts_on_request_as_csv_from_standard_input(jaxmod_run, monkeypatch, tmp_path):
    monkeypatch.setattr(
        sys, "stdin", io.TextIOWrapper(io.BytesIO((tmp_path / "g.tsv").read_bytes()))
    )
    out = jaxmod_run(
        "score - good.json --csv --weighted --threshold 0.5 --samples 4000 --device cpu:1"
    )[1]
    row = {
        key: float(value) for key, value in list(next(csv.DictReader(io.StringIO(out))).items())[1:]
    }
    assert row["thresholded_modularity"] == 0.5
    assert row["weighted_modularity"] == pytest.approx(1.6 / 1.8 - (2**2 + 1.6**2) / 3.6**2)
    assert abs(row["sampled_modularity"] - row["expected_modularity"]) < 4 * row["standard_error"]


def test_columns_of_one_table_are_a_batch(jaxmod_run, tmp_path):
    rows = [f"{name},{a},{b}\n" for name, a, b in zip(NAMES, GOOD, POOR, strict=True)]
    (tmp_path / "both.csv").write_text("node,good,poor\n" + "".join(rows))
    records = json.loads(jaxmod_run("score g.tsv both.csv --json")[1])
    assert [record["clustering"] for record in records] == ["both.csv:good", "both.csv:poor"]
    result = json.loads(jaxmod_run("compare g.tsv both.csv --json")[1])
    expected = oracles.mean(P, EDGES, GOOD) - oracles.mean(P, EDGES, POOR)
    assert result["mean_difference"] == pytest.approx(expected, abs=1e-12)
    assert f"{expected:+.6f}" in jaxmod_run("compare g.tsv both.csv")[1]


def test_the_edge_report_reads_back_as_the_graph(jaxmod_run, tmp_path):
    assert jaxmod_run("sensitivity g.tsv good.json -o report.csv")[:2] == (0, "")
    assert '"\'=a"' in (tmp_path / "report.csv").read_text()
    before, after = (
        json.loads(jaxmod_run(f"score {g} good.json --json")[1])[0] for g in ("g.tsv", "report.csv")
    )
    assert after == pytest.approx(before, abs=1e-15)
    table = jaxmod_run("sensitivity g.tsv good.json [red]poor.json --top 2")[1]
    assert "[bold]b" in table
    assert "2 of 3 rows" in table
    assert len(json.loads(jaxmod_run("sensitivity g.tsv good.json --by node --json")[1])) == 4


def test_robustness_says_what_it_is_and_gives_its_witnesses(jaxmod_run):
    assert "the bounds are proven" in jaxmod_run("robustness g.tsv good.json")[1]
    table = jaxmod_run("robustness g.tsv good.json [red]poor.json")[1]
    assert ("proven stable" in table, "The ranking is proven up to epsilon 0." in table) == (
        True,
        True,
    )
    (record,) = json.loads(jaxmod_run("robustness g.tsv good.json --epsilon 0.1 --json")[1])
    assert record["lowest"] == pytest.approx(
        oracles.mean(record["lowest_probabilities"], EDGES, GOOD)
    )


@pytest.mark.parametrize("name", ["found.csv", "found.tsv", "found.json"])
def test_score_reads_what_detect_writes(jaxmod_run, name):
    status, _, err = jaxmod_run(f"detect g.tsv --output {name}")
    best = oracles.mean(P, EDGES, GOOD)
    assert (status, f"{best:.6f}" in err) == (0, True)
    (record,) = json.loads(jaxmod_run(f"score g.tsv {name} --json")[1])
    assert record["expected_modularity"] == pytest.approx(best, abs=1e-12)


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("score absent.csv good.json", "error: absent.csv: No such file"),
        ("score . good.json", "It is a folder"),
        ("score good.json g.tsv", "error: good.json: It begins like JSON"),
        ("score g.tsv good.json --device tpu", "no device 'tpu'"),
        ("score g.tsv good.json --resolution nan", "resolution must be"),
        ("score g.tsv good.json --output g.tsv", "--force."),
        ("score g.tsv good.json --output no/such.csv", "folder does not exist"),
        ("score g.tsv good.json --plot x.bmp", ".png"),
        ("score g.tsv g.tsv --clustering-encoding utf-32", "--clustering-encoding."),
        ("score - -", "only one file"),
        ("compare g.tsv good.json", "only one clustering"),
        ("score g.tsv", "Missing argument"),
    ],
)
def test_bad_input_exits_with_2_and_one_message(jaxmod_run, command, message):
    status, out, err = jaxmod_run(command)
    assert (status, out) == (2, "")
    assert message in err
    assert "in Python" not in err


@pytest.mark.parametrize(
    ("module", "command", "extra"),
    [
        ("igraph", "detect g.tsv", "detect"),
        ("matplotlib", "score g.tsv good.json --plot x.png", "plot"),
    ],
)
def test_a_missing_extra_gives_a_one_line_remedy(jaxmod_run, monkeypatch, module, command, extra):
    monkeypatch.setitem(sys.modules, module, None)
    status, _, err = jaxmod_run(command)
    assert (status, err.count("\n")) == (2, 1)
    assert f'pip install ".[{extra}]"' in err


def test_a_narrow_terminal_stacks_the_headings_and_keeps_numbers_whole(jaxmod_run, monkeypatch):
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    tables = {}
    for width in (120, 80, 60, 20):
        monkeypatch.setenv("COLUMNS", str(width))
        out = re.sub(r"\x1b\[\d+m", "", jaxmod_run("sensitivity g.tsv good.json")[1])
        tables[width] = out.split("\n\n")[0].splitlines()
        assert max(map(len, tables[width])) <= (80 if width == 20 else width)
    assert len(tables[80]) == len(tables[120]) + 1
    assert tables[80][-1].split() == tables[120][-1].split() == tables[20][-1].split()
    assert set(tables[60][-1].split()) < set(tables[120][-1].split())


def test_one_line_per_file_shows_the_reading(jaxmod_run, tmp_path):
    (tmp_path / "e.csv").write_text("# mail\nfrom;to;p\na;b;0,5\nb;a;0,5\nb;c;0,25\n")
    (tmp_path / "c.txt").write_text("node one two\na 0 0\nb 0 1\nc 1 2\n")
    assert jaxmod_run("score e.csv c.txt")[2].splitlines() == [
        "read: e.csv: semicolon-separated, header on line 2, edges from 'from' to 'to', "
        "probability in 'p', 1 repeated pair(s) merged; undirected, 3 nodes, 2 edges, "
        "p from 0.25 to 0.5.",
        "read: c.txt: space-separated, header on line 1, nodes in 'node', labels in 'one', 'two'; "
        "2 clusterings of 2 to 3 communities.",
    ]


@pytest.mark.parametrize(
    ("flags", "reading"),
    [
        ("", "undirected, 2 nodes, 1 edges"),
        ("--undirected", "undirected, 2 nodes, 1 edges"),
        ("--directed", "; directed, 2 nodes, 2 edges"),
        ("--bipartite", "bipartite, 4 nodes, 2 edges"),
        ("--directed --undirected", "give only one"),
    ],
)
def test_flags_choose_the_kind_of_graph(jaxmod_run, tmp_path, flags, reading):
    (tmp_path / "e.txt").write_text("a b 0.5\nb a 0.5\n")
    assert reading in jaxmod_run(f"score e.txt absent.txt {flags}")[2]


def test_a_note_that_files_and_columns_share_is_said_once(jaxmod_run, tmp_path):
    rows = "".join(f"{name},1,2\n" for name in [*NAMES, "stranger"])
    for name in "abc":
        (tmp_path / name).write_text("node,x,y\n" + rows)
    (note,) = [line for line in jaxmod_run("score g.tsv a b c")[2].splitlines() if "note:" in line]
    assert note.startswith("note: a and 2 more: 1 node(s)")


@pytest.mark.parametrize("command", ["detect e.csv", "sensitivity e.csv c.json --csv"])
def test_a_name_cannot_steer_a_terminal(jaxmod_run, tmp_path, monkeypatch, command):
    name = "\x1b[2Jé\x9b"
    (tmp_path / "e.csv").write_text(f"u,v,p\n{name}x,b,0.5\n", encoding="utf-8")
    (tmp_path / "c.json").write_text(json.dumps({f"{name}x": 0, "b": 0}))
    assert name in jaxmod_run(command)[1]
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    assert '"\\x1b[2Jé\\x9bx"' in jaxmod_run(command)[1]


def test_version(jaxmod_run):
    assert jaxmod_run("--version") == (0, f"jaxmod {jaxmod.__version__}\n", "")


@pytest.mark.mostly_slow(quick="sbm")
def test_real_networks(jaxmod_run, data, reference):
    flags = [
        f"--{key.replace('_', '-')}={reference[key]}"
        for key in ("unassigned", "default_probability")
        if key in reference
    ]
    status, out, _ = jaxmod_run(
        "score",
        data / reference["graph"],
        data / reference["clustering"],
        "--json",
        "--weighted",
        *flags,
    )
    (record,) = json.loads(out)
    assert status == 0
    assert record["std"] == pytest.approx(reference["std"], rel=1e-6)
    for key in ("expected_modularity", "weighted_modularity"):
        assert record[key] == pytest.approx(reference[key], abs=1e-12)


def test_overlapping_complexes_are_refused(jaxmod_run, data):
    status, _, err = jaxmod_run(
        "score", data / "krogan/TAP_core.txt", data / "krogan/TAP_ground.txt"
    )
    assert (status, "overlap: node 'NAM9'" in err) == (2, True)


@pytest.mark.parametrize("name", sorted(commands.commands))
def test_help_lists_every_option_once_and_the_commands_own_first(jaxmod_run, name):
    text = jaxmod_run(f"{name} --help")[1]
    listed = re.findall(r"(?m)^  (?:-\w, )?(--[\w-]+)", text)
    options = [each for each in commands.commands[name].params if isinstance(each, click.Option)]
    assert sorted(listed) == sorted(["--help", *(max(each.opts, key=len) for each in options)])
    own = text.partition("\nOutput:")[0]
    assert ("--help" in own, "--delimiter" in own) == (True, False)

"""Programs, seeds and stored files of every release, each recorded in a folder here, still work."""

import json
import pickle
import warnings
from pathlib import Path

import pytest

import jaxmod
from tests import oracles
from tests.release import record

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/signatures.json"))
pytestmark = pytest.mark.parametrize("release", RELEASES, ids=lambda folder: folder.name)


def recorded(release, name):
    return json.loads((release / f"{name}.json").read_text())


def test_every_call_that_worked_still_binds_the_same_way(release):
    now = record.signatures()
    for name, before in recorded(release, "signatures").items():
        if any(each[0] == "objective" for each in now[name]):  # The default is now the score's own.
            is_new = [each for each in now[name] if each[::2] == ["resolution", "None"]]
            before = [
                is_new[0] if is_new and b[::2] == ["resolution", "1.0"] else b for b in before
            ]
        required = [each for each in before if each[2] == "required"]
        # What had to be given may have gained a default.
        same = [next((r for r in required if r[:2] == each[:2]), each) for each in now[name]]
        positional = [each for each in before if each[1] == "POSITIONAL_OR_KEYWORD"]
        assert same[: len(positional)] == positional, name
        assert [each for each in before if each not in same] == [], name
        assert [each for each in same if each[2] == "required" and each not in before] == []


def test_every_flag_still_takes_the_same_values(release):
    now = record.flags()
    for flag, before in recorded(release, "flags").items():
        assert now[flag]["values"] == before["values"], flag
        assert now[flag]["repeats"] >= before["repeats"], flag
        assert now[flag]["required"] <= before["required"], flag
        assert set(now[flag]["choices"]) >= set(before["choices"]), flag
    required = {flag for flag in now if now[flag]["required"]}
    commands = {flag.split()[0] for flag in recorded(release, "flags")}
    assert {f for f in required if f.split()[0] in commands} <= recorded(release, "flags").keys()


def test_a_seed_gives_the_same_worlds(release):
    now = record.seeded()
    for name, before in recorded(release, "seeded").items():
        assert now[name] == (
            before if isinstance(before, str) else pytest.approx(before, abs=1e-15)
        )


def assert_holds(now, before):
    """A class may have gained fields; those that were stored are unchanged."""
    if not isinstance(before, dict):
        assert now == before
        return
    for name, value in before.items():
        assert_holds(now[name], value)


def test_pickles_open_whole_and_work(release):
    objects = pickle.loads((release / "objects.pickle").read_bytes())
    fresh = record.stored_objects()
    for name, before in recorded(release, "objects").items():
        assert isinstance(fresh[name], type(objects[name])), name
        assert_holds(record.contents(objects[name]), before)
        assert repr(objects[name]).startswith(type(objects[name]).__name__)
    expected = oracles.mean(record.P, record.ENDS, objects["clustering"].labels)
    for graph in ("graph", "prepared graph"):
        found = jaxmod.expected_modularity(objects[graph], objects["clustering"])
        assert found == pytest.approx(expected, abs=1e-12)
    assert objects["exact distribution"].mean == pytest.approx(expected, abs=1e-12)
    assert [objects[f"{kind} distribution"].exact for kind in ("exact", "sampled")] == [True, False]


@pytest.mark.parametrize("table", ["csv", "tsv"])
@pytest.mark.parametrize("form", ["csv", "tsv", "json"])
def test_files_open_whole(release, table, form):
    before = recorded(release, "objects")
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*leading apostrophe")
        graph = jaxmod.read_graph(release / f"graph.{table}")
    assert_holds(record.contents(graph), before["graph"])
    clustering = jaxmod.read_clustering(release / f"clustering.{form}", graph)
    assert clustering.labels.tolist() == before["clustering"]["labels"]


@pytest.mark.filterwarnings("ignore::jaxmod.InputWarning")
def test_every_stored_graph_opens_as_its_kind(release):
    def edges(graph):
        ends = ([graph["nodes"][i] for i in pair] for pair in graph["edges"])
        ends = (pair if graph.get("directed") else sorted(pair) for pair in ends)
        values = [graph.get(name) for name in ("probabilities", "weights", "weight_std")]
        values += graph.get("draws", [])
        rows = sorted(zip(ends, *filter(None, values), strict=True))
        return rows, graph.get("counts"), graph.get("signed")

    objects = recorded(release, "objects")
    for path in release.glob("*graph.*"):
        before, graph = objects[path.stem.replace("-", " ")], jaxmod.read_graph(path)
        now = record.contents(graph)
        assert edges(now) == edges(before), path.name
        assert (now["directed"], now["sides"]) == (
            before.get("directed", False),
            before.get("sides"),
        )
        if path.suffix in (".graphml", ".gexf"):
            found = jaxmod.read_clustering(path, graph).to_dict()
            assert found == dict(zip(record.NAMES, record.FIRST, strict=True))

import json

import pytest

from jaxmod.cli.app import run
from tests.cli.sample import EDGES, GOOD, NAMES, POOR, P


@pytest.fixture
def jaxmod_run(capsys, tmp_path, monkeypatch):
    """Runs a command line among three small files; gives its status, output and notes."""
    monkeypatch.chdir(tmp_path)
    rows = [f"{NAMES[u]}\t{NAMES[v]}\t{p}\n" for (u, v), p in zip(EDGES, P, strict=True)]
    (tmp_path / "g.tsv").write_text("".join(rows))
    for name, labels in (("good.json", GOOD), ("[red]poor.json", POOR)):
        (tmp_path / name).write_text(json.dumps(dict(zip(NAMES, labels, strict=True))))

    def call(*words):
        status = run([str(word) for word in (words if len(words) > 1 else words[0].split())])
        return status, *capsys.readouterr()

    return call

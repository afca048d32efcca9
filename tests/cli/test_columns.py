import json
import re
from pathlib import Path

import pytest

MANUAL = (Path(__file__).parents[2] / "docs/columns.md").read_text(encoding="utf-8")
DEFINED = set(re.findall(r"`(\w+)`", " ".join(re.findall(r"(?m)^\|([^|]*)", MANUAL))))


@pytest.mark.mostly_slow(quick="^(score|compare)")
@pytest.mark.parametrize(
    "command",
    [
        "score g.tsv good.json --weighted --threshold 0.5 --samples 9",
        "compare g.tsv good.json [red]poor.json",
        "compare g.tsv good.json [red]poor.json good.json",
        "resolutions g.tsv good.json",
        "explain g.tsv good.json",
        "explain g.tsv good.json --by node",
        "sensitivity g.tsv good.json [red]poor.json",
        "stability g.tsv good.json",
        "stability g.tsv good.json --by edge",
        "score g.tsv good.json --reference good.json",
        "sensitivity g.tsv good.json --by node",
        "sensitivity g.tsv good.json --by community",
        "robustness g.tsv good.json [red]poor.json",
        "robustness g.tsv good.json --budget 1",
    ],
)
def test_the_manual_defines_every_column(jaxmod_run, command):
    found = json.loads(jaxmod_run(f"{command} --json")[1])
    assert set(found[0] if isinstance(found, list) else found) <= DEFINED

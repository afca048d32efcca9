"""Every example in the README, the manual and the commands' help runs, and prints what it shows."""

import doctest
import re
import shlex
import shutil
from pathlib import Path

import pytest

from jaxmod.cli.app import jaxmod as commands
from jaxmod.cli.app import run

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]


def run_python(page):
    return doctest.testfile(str(page), module_relative=False, encoding="utf-8")


def anchors(page):
    headings = re.findall(r"(?m)^#+ (.*)", page.read_text(encoding="utf-8"))
    return [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.relative_to(ROOT).as_posix())
def test_page(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    text = page.read_text(encoding="utf-8")
    assert "```python" not in text, "write it as a pycon block, so that it runs"
    for path, anchor in re.findall(r"\]\((?!https:)([^)#]*)#?([^)]*)\)", text):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors(target), f"{path}#{anchor}"
        if target.suffix in (".csv", ".txt"):
            shutil.copy(target, tmp_path)
    if "import anndata" in text:
        pytest.importorskip(
            "anndata", reason="it holds pandas back, so `make check-wheel` runs this"
        )
    assert run_python(page).failed == 0, capsys.readouterr().out
    for block in re.findall(r"```console\n([^`]*)```", text):
        for line, shown in re.findall(r"(?m)^\$ (.*)\n((?:(?!\$ ).*\n)*)", block):
            assert run(shlex.split(line)[1:]) == 0  # `make demo` runs `jaxmod demo`.
            assert capsys.readouterr().out == shown


def test_help_examples(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    run_python(ROOT / "docs/cli.md")
    for command in (commands, *commands.commands.values()):
        examples = re.findall(r"(?m)^ +jaxmod (.*)", command.help)
        assert examples, command.name
        for example in examples if command.name != "check" else ():  # That has its own test.
            assert run(example.split()) == 0, example

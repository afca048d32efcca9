"""Every example in the README, the manual and the commands' help runs, and prints what it shows."""

import doctest
import re
import shlex
from pathlib import Path

import pytest

from jaxmod.cli.app import jaxmod as commands
from jaxmod.cli.app import run

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def run_python(page):
    return doctest.testfile(str(page), module_relative=False, encoding="utf-8")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_page(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    text = page.read_text(encoding="utf-8")
    assert "```python" not in text, "write it as a pycon block, so that it runs"
    assert run_python(page).failed == 0, capsys.readouterr().out
    for line, shown in re.findall(r"```console\n\$ (.*)\n([^`]*)```", text):
        assert run(shlex.split(line)[1:]) == 0  # `make demo` runs `jaxmod demo`.
        assert capsys.readouterr().out == shown
    for link in re.findall(r"\]\((?!https:)([^)#]+)", text):
        assert (page.parent / link).exists()


def test_help_examples(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    run_python(ROOT / "docs/cli.md")
    for command in (commands, *commands.commands.values()):
        examples = re.findall(r"(?m)^ +jaxmod (.*)", command.help)
        assert examples, command.name
        for example in examples if command.name != "check" else ():  # That has its own test.
            assert run(example.split()) == 0, example

"""Every example in the README, the manual and the commands' help runs, and prints what it shows."""

import ast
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


def run_blocks(text, capsys):
    """In order, since a command may read what Python wrote, and Python what a command wrote."""
    names, runner = {}, doctest.DocTestRunner()
    for kind, block in re.findall(r"(?s)```(pycon|console)\n(.*?)```", text):
        if kind == "pycon":
            test = doctest.DocTestParser().get_doctest(block, names, "the page", None, 0)
            assert runner.run(test, clear_globs=False).failed == 0, capsys.readouterr().out
            names = test.globs
            continue
        for line, shown in re.findall(r"(?m)^\$ (.*)\n((?:(?!\$ ).*\n)*)", block):
            assert run(shlex.split(line)[1:]) == 0  # `make demo` runs `jaxmod demo`.
            assert capsys.readouterr().out == shown


def anchors(page):
    headings = re.findall(r"(?m)^#+ (.*)", page.read_text(encoding="utf-8"))
    return [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]


@pytest.mark.mostly_slow(
    quick="README|api|columns|commands|first-score|formats|install|methods|upgrading"
)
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
    run_blocks(text, capsys)


@pytest.mark.slow
def test_help_examples(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    run_blocks(
        (ROOT / "docs/choosing.md").read_text(encoding="utf-8").partition("\n## ")[0], capsys
    )
    for command in (commands, *commands.commands.values()):
        examples = re.findall(r"(?m)^ +jaxmod (.*)", command.help)
        assert examples, command.name
        for example in examples if command.name != "check" else ():  # That has its own test.
            assert run(example.split()) == 0, example


def docstrings_with_examples():
    """As an editor shows them: from the source, without anything that `documented` adds."""
    for path in sorted((ROOT / "jaxmod").rglob("*.py")):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            has_one = isinstance(node, ast.FunctionDef | ast.ClassDef)
            if has_one and ">>>" in (text := ast.get_docstring(node) or ""):
                yield pytest.param(text, id=f"{path.stem}.{node.name}")


@pytest.mark.parametrize("text", list(docstrings_with_examples()))
def test_an_example_runs_as_it_stands_in_the_source(text, capsys):
    example = doctest.DocTestParser().get_doctest(text, {}, "the docstring", None, 0)
    assert doctest.DocTestRunner().run(example).failed == 0, capsys.readouterr().out

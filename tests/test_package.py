"""The shape of the package: what it imports, changes and makes public."""

import ast
import graphlib
import re
import subprocess
import sys
from pathlib import Path

import jaxmod

ROOT = Path(__file__).parents[1]


def imports():
    """For each module, the package's modules that it imports, also inside functions."""
    paths = {
        ".".join(p.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): p
        for p in (ROOT / "jaxmod").rglob("*.py")
    }
    found = {name: set() for name in paths}
    for name, path in paths.items():
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.ImportFrom) and node.module in paths:
                full = (f"{node.module}.{alias.name}" for alias in node.names)
                found[name].update(each if each in paths else node.module for each in full)
    return found


def test_imports_form_no_cycle_and_kernels_stand_alone():
    graph = imports()
    order = list(graphlib.TopologicalSorter(graph).static_order())
    assert order.index("jaxmod.graph") < order.index("jaxmod.cli.app")
    for name, used in graph.items():
        if name.startswith("jaxmod.kernels"):
            assert all(each.startswith("jaxmod.kernels") for each in used), name


def test_the_public_names_are_those_in_the_manual():
    documented = set(re.findall(r"(?m)^\| `([\w.]+)[`(]", (ROOT / "docs/api.md").read_text()))
    public = set(jaxmod.__all__)
    for module in ("functional", "datasets", "plot"):
        public.remove(module)
        public.update(f"{module}.{name}" for name in getattr(jaxmod, module).__all__)
    assert documented == public


def test_scoring_changes_no_jax_setting_and_loads_nothing_optional():
    program = """
import sys, jax
before = dict(jax.config.values)
import jaxmod
jaxmod.expected_modularity(jaxmod.ProbabilisticGraph.from_edges([0], [1], 0.5), [0, 1])
print([k for k, v in before.items() if jax.config.values[k] != v], jax.numpy.ones(1).dtype)
print(sorted({"pandas", "networkx", "matplotlib", "igraph", "optax", "rich"} & set(sys.modules)))
"""
    result = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert result.stdout.splitlines() == ["[] float32", "[]"], result.stderr

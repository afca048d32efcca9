"""The shape of the package: what it imports, changes and makes public."""

import ast
import dataclasses
import graphlib
import inspect
import re
import subprocess
import sys
import textwrap
from pathlib import Path

import jaxmod
from tests.release.record import public_objects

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


QUESTIONS = (
    "baselines comparison detection distribution preparing ranking reports robustness sampling "
    "permutation reviewing scoring sensitivity study"
).split()
# A part may import from the layers above it in this list, and from itself.
LAYERS = [
    ["kernels", "docstrings", "errors", "progress"],
    ["limits"],
    ["tables"],
    ["cache", "functional", "graph", "law"],
    ["clustering"],
    ["from_table"],
    ["engine", "io"],
    ["edge_models"],
    QUESTIONS,
    ["sweeps"],
    ["datasets", "export", "plot", "selfcheck"],
    ["cli"],
    ["__main__"],
]


def test_imports_follow_the_layers():
    level = {part: i for i, layer in enumerate(LAYERS) for part in layer}
    graph = imports()
    # `from_pandas`, and a data frame given as a clustering, hand their table up on first use.
    for door in ("jaxmod.graph.probabilistic", "jaxmod.clustering.forms"):
        graph[door] = {name for name in graph[door] if ".from_table." not in name}
    graphlib.TopologicalSorter(graph).prepare()  # Raises on a cycle.
    assert {name.split(".")[1] for name in graph if name != "jaxmod"} == set(level)
    for name, used in graph.items():
        for other in used - {"jaxmod"}:
            part, needed = name.split(".")[1], other.split(".")[1]
            assert part == needed or level[needed] < level[part], f"{name} imports {other}"


# A part of the engine may import from those before it in this list.
ENGINE = (
    "thresholds runtime loading reporting batch exact bounds studies chances worlds notes".split()
)


def test_imports_follow_the_folders_of_the_engine():
    def level(module):
        return ENGINE.index(module.split(".")[2])

    for name, used in imports().items():
        if name.startswith("jaxmod.engine."):
            for other in (each for each in used if each.startswith("jaxmod.engine.")):
                assert level(other) <= level(name), f"{name} imports {other}"


def test_a_file_imports_each_module_in_one_way():
    for path in (ROOT / "jaxmod").rglob("*.py"):
        found = [n for n in ast.walk(ast.parse(path.read_text())) if isinstance(n, ast.ImportFrom)]
        ours = [node for node in found if node.module.startswith("jaxmod")]
        whole = {f"{node.module}.{alias.name}" for node in ours for alias in node.names}
        whole.discard("jaxmod.graph.storage")  # That package has a function of this name too.
        assert not whole & {node.module for node in ours}, path


def test_only_the_engine_pads_and_places():
    for path in (ROOT / "jaxmod").rglob("*.py"):
        if path.relative_to(ROOT).parts[1] not in ("engine", "graph"):
            assert not re.search(
                r"graph\.buffers|device_put|\.padded_(values|edges)", path.read_text()
            ), path


def test_only_the_graph_reads_its_private_fields():
    for path in (ROOT / "jaxmod").rglob("*.py"):
        assert path.parent.name == "graph" or "._storage" not in path.read_text(), path


def test_the_public_names_are_those_in_the_manual():
    documented = set(re.findall(r"(?m)^- `jaxmod\.([\w.]+)`$", (ROOT / "docs/api.md").read_text()))
    public = set(jaxmod.__all__)
    for module in ("functional", "datasets", "plot"):
        public.remove(module)
        public.update(f"{module}.{name}" for name in getattr(jaxmod, module).__all__)
    assert documented == public


def written_docstring(function):
    """As it stands in the source. `documented` adds to it, but never corrects it."""
    source = textwrap.dedent(inspect.getsource(inspect.unwrap(function)))
    return ast.get_docstring(ast.parse(source).body[0])


def test_what_is_written_of_a_public_name_fits_it():
    """`documented` would drop the entry of a renamed argument, and show a shared one instead."""
    for name, value in public_objects():
        assert inspect.getdoc(value) or not isinstance(value, property), name
        if dataclasses.is_dataclass(value):
            described = re.findall(r"(?m)^    (\w+): ", inspect.getdoc(value))
            assert described == list(value.__dataclass_fields__), name
        if inspect.isfunction(value):
            _, *parts = re.split(r"(?m)^(\w+):$", written_docstring(value))
            sections = dict(zip(parts[::2], parts[1::2], strict=True))
            described = set(re.findall(r"(?m)^    (\w+): ", sections.get("Args", "")))
            assert described <= set(inspect.signature(value).parameters), name
            assert set(sections) <= {"Args", "Returns", "Raises", "Examples"}, name
            assert f"{value.__name__}(" in sections["Examples"], name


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


def test_help_shows_types_by_their_short_names():
    for name, value in public_objects():
        if callable(value) and not (inspect.isclass(value) and issubclass(value, BaseException)):
            assert inspect.getdoc(value), name
            signature = inspect.signature(value)
            assert len(str(signature)) < 50 * (1 + len(signature.parameters)), name

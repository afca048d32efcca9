"""What a release promises, as files. With that release first on the path, `record.py FOLDER`."""

import dataclasses
import hashlib
import inspect
import json
import pickle
import sys
from pathlib import Path

import jax
import numpy as np
import pandas as pd

import jaxmod
from jaxmod.cli.app import jaxmod as commands
from jaxmod.graph import kind_of, storage

NAMES = ["NA", "007", "=1+1", "ARG5,6", "Zoë", "#x"]
ENDS = [(0, 1), (1, 2), (0, 2), (2, 3), (3, 4), (4, 5), (3, 5), (5, 5)]
P = [0.9, 1 / 3, 1.0, 0.2, 0.75, 0.0, 1e-5, 0.5]
COUNTS = [12, 3, 1, 2, 500, 0, 7, 1]
FIRST, SECOND = ["x", "x", "x", "y", "y", "y"], [0, 0, 1, 1, 2, 2]


def public_objects():
    for name in jaxmod.__all__:
        value = getattr(jaxmod, name)
        if inspect.ismodule(value):
            yield from ((f"{name}.{each}", getattr(value, each)) for each in value.__all__)
            continue
        yield name, value
        if inspect.isclass(value) and not issubclass(value, BaseException):
            fields = getattr(value, "__dataclass_fields__", {})
            for each in sorted({*dir(value), *fields}):
                if not each.startswith("_") and each not in ("count", "index"):
                    yield f"{name}.{each}", getattr(value, each, None)


def signatures():
    """Each public name with its parameters as [name, kind, default]; none for an attribute."""

    def parameters(value):
        if not callable(value) or (inspect.isclass(value) and issubclass(value, BaseException)):
            return []
        return [
            [p.name, p.kind.name, "required" if p.default is p.empty else repr(p.default)]
            for p in inspect.signature(value).parameters.values()
        ]

    return {name: parameters(value) for name, value in public_objects()}


def flags():
    """Each command's flags and arguments, with how many values they take and their choices."""
    return {
        f"{name} {flag}": {
            "values": 0 if getattr(option, "is_flag", False) else option.nargs,
            "repeats": option.multiple,
            "required": option.required,
            "choices": list(getattr(option.type, "choices", ())),
        }
        for name, command in commands.commands.items()
        for option in command.params
        for flag in (*option.opts, *option.secondary_opts)
    }


def ring(m):
    """A graph that owes nothing to a random generator, and two clusterings of it."""
    i, n = np.arange(m), max(5, m // 10)
    p = (i * 618 % 1001) / 1000
    graph = jaxmod.ProbabilisticGraph.from_edges(
        i % n, (i + 1 + i // n) % n, p, n, duplicates="parallel"
    )
    return graph, np.arange(n) * 3 // n, np.arange(n) * 4 // n


def seeded():
    """Digests of sampled worlds, and the numbers that are drawn from them."""

    def digest(worlds):
        return hashlib.sha256(np.packbits(np.asarray(worlds)).tobytes()).hexdigest()

    found = {}
    for m, count in ((40, 3000), (300_000, 70)):
        graph = ring(m)[0]
        found[f"worlds of {m}"] = digest(jaxmod.sample_worlds(graph, num_samples=count, seed=7))
    graph, first, second = ring(200)
    for dtype in ("float32", "float64"):
        with jax.enable_x64(dtype == "float64"):
            p = graph.probabilities.astype(dtype)
            worlds = jaxmod.functional.sample_worlds(jax.random.key(7), p, num_samples=100)
        found[f"functional {dtype}"] = digest(worlds)
    duel = jaxmod.compare(graph, first, second, seed=7)
    found["sample"] = jaxmod.sample_modularity(graph, first, num_samples=5, seed=7).values.tolist()
    found["compare"] = [duel.probability_first_better, duel.probability_tie, duel.standard_error]
    found["distribution"] = list(jaxmod.modularity_distribution(graph, first, seed=7).interval())
    arcs = other_kinds()["directed graph"]
    found["directed sample"] = jaxmod.sample_modularity(
        arcs, FIRST, num_samples=5, seed=7
    ).values.tolist()
    for name in ("counts graph", "weights graph"):
        worlds = jaxmod.sample_worlds(other_kinds()[name], num_samples=3, seed=7)
        # The last bits of a Gamma draw come from the platform's logarithm.
        found[f"worlds of {name}"] = worlds.astype(np.float32).ravel().tolist()
    return found


def other_kinds():
    """By name, graphs that a plain list of edges does not describe."""
    source, target = np.array(NAMES, object)[np.array([*ENDS, (1, 0)])].T
    build, p = jaxmod.ProbabilisticGraph.from_edges, [*P, P[0]]
    return {
        "directed graph": build(source, target, p, directed=True),
        "multigraph": build(source, target, p, duplicates="parallel"),
        "bipartite graph": build(
            NAMES[:3] * 2, [*NAMES[3:], *NAMES[4:], NAMES[3]], P[:6], bipartite=True
        ),
        "counts graph": build(source[:-1], target[:-1], COUNTS, counts=True),
        "weights graph": build(source[:-1], target[:-1], COUNTS, weight_std=np.multiply(P, COUNTS)),
        "draws graph": build(source[:-1], target[:-1], [P, COUNTS], draws=True),
        "signed draws graph": build(
            source[:-1], target[:-1], np.subtract([P, COUNTS], 0.5), draws=True, signed="symmetric"
        ),
        "signed graph": build(source[:-1], target[:-1], np.subtract(P, 0.5), signed="asymmetric"),
    }


def stored_objects():
    source, target = np.array(NAMES, object)[np.array(ENDS)].T
    graph = jaxmod.ProbabilisticGraph.from_edges(source, target, P)
    answers = pd.DataFrame({"source": NAMES[:2], "target": NAMES[1:3], "answer": ["yes", "no"]})
    subjects = pd.DataFrame({"source": source, "target": target, "value": P})
    subjects = pd.concat([subjects.assign(subject=name) for name in ("007", "Zoë")])
    return {
        "graph": graph,
        "named draws": jaxmod.read_graph(subjects, probability="value", draws="subject"),
        "permutation test": jaxmod.permutation_test(graph, FIRST, num_shuffles=9),
        "review": jaxmod.review(graph, answers),
        "study": jaxmod.parameter_study(graph, FIRST, versus=SECOND, num_values=3),
        **other_kinds(),
        "chance level": jaxmod.chance_level(graph, num_shuffles=2),
        "numbered graph": ring(12)[0],
        "prepared graph": jaxmod.prepare(graph),
        "clustering": jaxmod.as_clustering(graph, FIRST),
        "comparison": jaxmod.compare(graph, FIRST, SECOND, num_samples=50),
        "detection": jaxmod.find_communities(graph),
        "exact distribution": jaxmod.modularity_distribution(graph, FIRST),
        "sampled distribution": jaxmod.modularity_distribution(
            graph, FIRST, method="sampled", num_samples=50
        ),
        "robustness": jaxmod.modularity_robustness(graph, FIRST, epsilon=0.1, versus=SECOND),
        "sample": jaxmod.sample_modularity(graph, FIRST, num_samples=5),
    }


def contents(value):
    """Everything that an object holds, as plain data."""
    held = {}
    if isinstance(value, jaxmod.ProbabilisticGraph):
        is_weighted = value.counts or value.weight_std is not None
        values = ["weights", "weight_std", "counts"] if is_weighted else ["probabilities"]
        if draws := storage(value).draws:
            held = {"draws": draws.rows(0, len(draws)).tolist(), "signed": kind_of(value).signed}
            held["draw names"] = draws.names and list(draws.names)
            values = ["weights"]
        names = ["nodes", "edges", *values, "directed", "sides"]
    elif isinstance(value, jaxmod.Clustering):
        names = ["nodes", "labels", "names"]
    elif dataclasses.is_dataclass(value):
        names = [field.name for field in dataclasses.fields(value)]
    elif isinstance(value, pd.DataFrame):
        return json.loads(value.to_json(orient="split", double_precision=15))
    elif isinstance(value, dict):
        return {name: contents(each) for name, each in value.items()}
    elif isinstance(value, np.ndarray):
        return value.tolist()
    else:
        return list(value) if isinstance(value, tuple | range) else value
    return {name: contents(getattr(value, name)) for name in names} | held


def record(folder):
    folder.mkdir()
    objects = stored_objects()
    (folder / "objects.pickle").write_bytes(pickle.dumps(objects, protocol=4))
    for suffix in ("csv", "tsv"):
        jaxmod.write_graph(objects["graph"], folder / f"graph.{suffix}")
    for name, graph in other_kinds().items():
        jaxmod.write_graph(graph, folder / f"{name.replace(' ', '-')}.csv")
    for suffix in ("graphml", "gexf"):
        jaxmod.write_graph(objects["graph"], folder / f"graph.{suffix}", communities=FIRST)
    for suffix in ("csv", "tsv", "json"):
        jaxmod.write_clustering(objects["clustering"], folder / f"clustering.{suffix}")
    for name, entries in {
        "signatures": signatures(),
        "flags": flags(),
        "seeded": seeded(),
        "objects": {name: contents(value) for name, value in objects.items()},
    }.items():
        lines = (f"{json.dumps(key)}: {json.dumps(value)}" for key, value in entries.items())
        (folder / f"{name}.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    record(Path(sys.argv[1]))

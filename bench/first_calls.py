"""What a user waits for who asks once: fresh processes, with the compiling included."""

import contextlib
import functools
import json
import os
import shutil
import statistics
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

import jaxmod
from bench import workloads
from bench.measure import Race, Row, agree, duration, run_jaxmod, seconds

ROOT = Path(__file__).parents[1]
_COMMITS = {"0.2.0": "7c51472", "0.4.0": "aeee25f"}
# They have from 10,000 to 76,000 edges.
_SIX = "news-3a", "cora", "digits", "linkage-a", "polblogs", "lfr-mixed-a"
# They have from 6,000 to 23,000 edges.
_THREE = "papers-databases", "digits", "news-5a"
_QUESTIONS = {
    "by_evidence": "a ranking by evidence with 10,000 worlds",
    "by_f1": "a ranking by F1 with 10,000 worlds",
    "of_counts": "a ranking of counts with 1,000 worlds",
    "of_draws": "a ranking of 100 draws",
    "reports": "the three reports",
    "detection": "find_communities",
    "margin": "a margin of robustness",
}
_SEARCH_SLACK = 0.003

Session = Callable[..., dict[str, Any]]


def session(folder: str, package: object, *words: object) -> dict[str, Any]:
    """Run `first_session.py` on the package, with any cache kept in the folder."""
    command = [sys.executable, ROOT / "bench/first_session.py", *map(str, words)]
    settings = {"PYTHONPATH": str(package), "XDG_CACHE_HOME": f"{folder}/kept"}
    return json.loads(subprocess.check_output(command, env=os.environ | settings))


@contextlib.contextmanager
def sessions(release: str) -> Iterator[tuple[Session, Session]]:
    """Ways to run `first_session.py`: on this code, and on a release that is taken from git."""
    commit = _COMMITS[release]
    archive = subprocess.run(["git", "archive", commit, "jaxmod"], cwd=ROOT, capture_output=True)
    if archive.returncode:
        raise workloads.NoDataError(f"this is no git checkout with the commit {commit}")
    with tempfile.TemporaryDirectory() as folder:
        subprocess.run(["tar", "-x", "-C", folder], input=archive.stdout, check=True)
        yield functools.partial(session, folder, ROOT), functools.partial(session, folder, folder)


def medians(runs: list[tuple[dict[str, Any], ...]], part: str) -> list[float]:
    return [statistics.median(run[part] for run in each) for each in zip(*runs, strict=True)]


def sweep_paths(names: tuple[str, ...]) -> list[Path]:
    return [workloads.real_paths(f"truths/{name}.npz", "")[0] for name in names]


def programs_row(work: str, programs: int, most: int) -> Row:
    return Row(work, f"{programs} programs", "", "", f"≤ {most}", programs <= most)


def first_rankings(rounds: int = 3) -> Iterator[Row]:
    words = "on_sweeps", "by_modularity", *sweep_paths(_SIX)
    with sessions("0.4.0") as (ours, theirs):
        runs = [(ours(*words), theirs(*words)) for _ in range(rounds)]
    new, old = runs[0]
    agree(new["results"], old["results"], 1e-8)
    work = "six sweeps, ranked with 10,000 worlds"
    yield programs_row(work, new["programs"], 36)
    yield Race(*medians(runs, "first"), 0).row(f"{work}, first ever", "0.4.0", at_most=0.33)
    yield Race(*medians(runs, "again"), 0).row(f"{work}, again", "0.4.0", at_most=1.5)


def first_questions() -> Iterator[Row]:
    """Each on three networks in turn, in one process."""
    with sessions("0.4.0") as both:
        for question, work in _QUESTIONS.items():
            new, old = (each("on_sweeps", question, *sweep_paths(_THREE)) for each in both)
            if question == "detection":
                # Another search ends at another clustering, which must be about as good.
                gains = np.subtract(new["results"], old["results"])
                assert gains.min() >= -_SEARCH_SLACK, "0.4.0 found a better clustering"
            else:
                agree(new["results"], old["results"], 1e-8)
            yield Race(new["first"], old["first"], 0).row(f"{work}, first ever", "0.4.0", at_most=1)


def many_graphs(count: int = 60) -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        run = session(folder, ROOT, "many_graphs", count)
    first, then = run["first"], run["then"]
    work = f"{count} graphs of 1e2 to 1e5 edges, each with a ranking and a node report"
    yield programs_row(work, first["programs"], count)
    held = f"{then['maps']:,} maps, {then['peak']:.2f} GiB"
    growth = then["maps"] / max(first["maps"], 1)
    result = f"{growth:.2f}× the maps of the first {count}"
    yield Row(f"after {count} more", held, "", result, "≤ 1.1×", growth <= 1.1)


def first_compare(rounds: int = 5) -> Iterator[Row]:
    """On a sweep that the cache has never met, and then again."""
    sweeps = {name: (graph, runs) for name, graph, _, runs in workloads.truths()}
    with tempfile.TemporaryDirectory() as folder:

        def command(name: str) -> Callable[[str], Any]:
            (place := Path(folder, name)).mkdir()
            files = workloads.write_files(place, *sweeps[name])[::2]
            return lambda cache: run_jaxmod("compare", *files, cache=f"{folder}/{cache}")

        for name in ("news-3a", "email"):
            command(name)("used")
        # JAX's keys depend on the folder's path, so each round puts this copy back in its place.
        shutil.copytree(f"{folder}/used", f"{folder}/copy")
        unseen = command("news-5a")
        means = [row["expected_modularity"] for row in unseen("used")]
        agree(sorted(means), sorted(jaxmod.expected_modularity_batch(*sweeps["news-5a"])))

        def one_round(turn: int) -> tuple[float, ...]:
            shutil.rmtree(f"{folder}/used")
            shutil.copytree(f"{folder}/copy", f"{folder}/used")
            calls = [functools.partial(unseen, each) for each in (f"empty {turn}", "used", "used")]
            importing = functools.partial(
                subprocess.check_call, [sys.executable, "-c", "import jax"]
            )
            return tuple(map(seconds, [*calls, importing]))

        *times, base = map(statistics.median, zip(*map(one_round, range(rounds)), strict=True))
    states = {"first ever": None, "with a cache that other graphs filled": 2.5, "again": 2}
    for (state, most), time in zip(states.items(), times, strict=True):
        work = f"`jaxmod compare` of 46 runs on 23,000 edges, {state}"
        target = ("", None) if most is None else (f"≤ {most} s more", time - base <= most)
        against = f"`import jax`: {duration(base)}"
        yield Row(work, duration(time), against, f"{duration(time - base)} more", *target)


def seven_calls(rounds: int = 5) -> Iterator[Row]:
    words = "seven_calls", *workloads.real_paths("krogan/TAP_core.txt", "krogan/TAP_clusters.txt")
    with sessions("0.2.0") as (ours, theirs):
        # Python compiles the release's modules, and the cache is filled.
        agree(theirs(*words)["results"], ours(*words, "--cache")["results"])
        runs = [(theirs(*words), ours(*words), ours(*words, "--cache")) for _ in range(rounds)]
    (old, new, cached), (old_again, again, _) = medians(runs, "first"), medians(runs, "again")
    work = "seven calls on Krogan"
    yield Race(new, old, 0).row(f"{work}, first ever", "0.2.0", at_most=0.5)
    yield Race(cached, old, 0).row(f"{work}, a new process with the cache", "0.2.0", at_most=0.2)
    yield Race(again, old_again, 0).row(f"{work}, again in that process", "0.2.0")

import io
import subprocess
import sys
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import jaxmod
from tests import oracles
from tests.graphs import build

CASE = oracles.small_graph(1)
GML = b"graph [ node [ id 0 ] node [ id 1 ] edge [ source 0 target 1 p 0.5 ] ]"


@pytest.fixture
def in_threads():
    interval = sys.getswitchinterval()
    sys.setswitchinterval(1e-6)
    with ThreadPoolExecutor(4) as pool:
        yield lambda function, items: list(pool.map(function, items))
    sys.setswitchinterval(interval)


def test_threads_share_a_prepared_graph_at_any_resolutions(in_threads):
    graph, labels = build(*CASE)
    prepared, resolutions = jaxmod.prepare(graph), [0, 0.7, 1, 3]

    def score(resolution):
        questions = jaxmod.expected_modularity, jaxmod.modularity_std
        return [each(prepared, labels, resolution=resolution) for each in questions]

    laws = [oracles.law(*CASE, each) for each in resolutions]
    expected = [[np.dot(*law), oracles.std_of(*law)] for law in laws]
    np.testing.assert_allclose(in_threads(score, resolutions * 100), expected * 100, atol=1e-12)


def test_threads_that_read_leave_the_warning_filters_as_they_were(in_threads):
    def read(_):
        return jaxmod.read_graph(io.BytesIO(GML)).expected_edges

    read(0)  # An import may add a filter of its own.
    before = list(warnings.filters)
    assert in_threads(read, range(200)) == [0.5] * 200
    assert warnings.filters == before


def test_threads_that_detect_each_get_their_seeds_result(in_threads):
    graph, _ = jaxmod.datasets.planted_partition(4, 12, 0.3, 0.2, probability=0.8)

    def detect(seed):
        return jaxmod.find_communities(graph, seed=seed, runs=1).communities.labels.tolist()

    alone = [detect(seed) for seed in range(8)]
    assert in_threads(detect, range(8)) == alone != alone[:1] * 8


@pytest.mark.slow
def test_a_thread_that_outlives_the_main_one_gets_its_answer():
    program = """
import pandas, threading, jaxmod
graph = jaxmod.ProbabilisticGraph.from_edges([0, 2], [1, 3], 5, counts=True)
def sample():
    return jaxmod.sample_modularity(graph, [0, 0, 1, 1], num_samples=1000).mean
def late():
    threading.main_thread().join()
    print(sample())
    print(len(jaxmod.rank_clusterings(graph, [[0, 0, 1, 1], [0, 1, 0, 1]])))
threading.Thread(target=late).start()
"""
    result = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    graph = jaxmod.ProbabilisticGraph.from_edges([0, 2], [1, 3], 5, counts=True)
    mean = jaxmod.sample_modularity(graph, [0, 0, 1, 1], num_samples=1000).mean
    assert list(map(float, result.stdout.split())) == pytest.approx([mean, 2]), result.stderr

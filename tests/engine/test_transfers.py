"""What crosses between the host and a device, with a second CPU device standing for a GPU."""

import jax
import numpy as np
import pytest

import jaxmod
from tests.gpu.compiler import jitted_kernels
from tests.graphs import random_graph

pytestmark = pytest.mark.on_the_host
GRAPH, LABELS = random_graph(1000, 200, 3)
ROWS = np.stack([LABELS, np.roll(LABELS, 1), LABELS[::-1]])


@pytest.fixture
def transfers(monkeypatch):
    """The arrays that go up to the device and come down, by their longest axis, if it is long."""
    seen, device = {"up": [], "down": []}, jax.devices("cpu")[1]

    def is_there(x):
        return isinstance(x, jax.Array) and x.devices() == {device}

    def watch(owner, name, direction):
        function = getattr(owner, name)

        def watched(*args, **kwargs):
            for x in jax.tree.leaves(args):
                is_array = isinstance(x, np.ndarray | jax.Array) and not isinstance(
                    x, jax.core.Tracer
                )
                if is_array and is_there(x) == (direction == "down"):
                    seen[direction] += [
                        size for size in x.shape[-2:] if size in (200, 256, 1000, 1024)
                    ][-1:]
            return function(*args, **kwargs)

        monkeypatch.setattr(owner, name, watched)

    prepared, rows = jaxmod.prepare(GRAPH, device=device), jax.device_put(ROWS, device)
    for module, name, _ in [(jax, "device_put", None), *jitted_kernels()]:
        watch(module, name, "up")
    for name in ("asarray", "asanyarray", "array"):
        watch(np, name, "down")
    return prepared, rows, seen


QUESTIONS = {
    "mean": lambda graph, rows: jaxmod.expected_modularity(graph, rows[0]),
    "another resolution": lambda graph, rows: jaxmod.expected_modularity(
        graph, rows[0], resolution=2
    ),
    "float32": lambda graph, rows: jaxmod.expected_modularity(graph, rows[0], dtype="float32"),
    "batch": jaxmod.expected_modularity_batch,
    "deviations": lambda graph, rows: jaxmod.modularity_std_batch(graph, list(rows) * 7),
    "compare": lambda graph, rows: jaxmod.compare(graph, rows[0], rows[1], num_samples=99),
    "ranking": lambda graph, rows: jaxmod.rank_clusterings(graph, rows, num_samples=99),
    "ranges": jaxmod.resolution_ranges,
}


@pytest.mark.mostly_slow(quick="mean|batch")
@pytest.mark.parametrize("name", QUESTIONS)
def test_nothing_large_moves_once_graph_and_labels_are_there(transfers, name, routes):
    prepared, rows, seen = transfers
    routes(cheap_sampling=0)
    routes(linear_trials=0)  # Disputed edges are drawn on the host.
    QUESTIONS[name](prepared, rows)
    # A block of deviations says which of its 256 rows are in use, and returns as many.
    assert {size for sizes in seen.values() for size in sizes} <= {256}
    assert len(seen["up"]) <= 2


@pytest.mark.slow
@pytest.mark.parametrize("name", ["batch", "ranking"])
def test_a_contraction_is_made_on_the_device(transfers, name, contractions):
    prepared, rows, seen = transfers
    QUESTIONS[name](prepared, rows)
    assert contractions
    # Only the zeros go up that the search for groups starts from.
    assert seen == {"up": [256], "down": []}


def test_only_results_come_down(transfers):
    prepared, rows, seen = transfers
    found = jaxmod.modularity_gradient(prepared, rows[0])
    assert seen == {"up": [], "down": [1024]}
    jaxmod.modularity_robustness(prepared, rows[0], epsilon=0.1, steps=2)
    # The communities' terms of the mean come down too, and then the two extremes.
    assert seen == {"up": [], "down": [1024, 256, 1024, 1024]}
    on_the_host = jaxmod.modularity_gradient(jaxmod.prepare(GRAPH), LABELS)
    np.testing.assert_array_equal(found, on_the_host)


def test_a_draw_sends_only_its_probabilities(transfers):
    prepared, rows, seen = transfers
    draws = np.random.default_rng(0).random((2, 1000), np.float32)
    found = jaxmod.expected_modularity_batch(prepared, rows, probabilities=draws)
    assert seen == {"up": [1024] * 2, "down": []}
    there = jax.device_put(draws, *rows.devices())
    seen["up"].clear()
    again = jaxmod.expected_modularity_batch(prepared, rows, probabilities=there)
    assert seen == {"up": [], "down": []}
    np.testing.assert_allclose(found, again, rtol=0, atol=1e-14)
    np.testing.assert_allclose(
        found,
        jaxmod.expected_modularity_batch(GRAPH, ROWS, probabilities=draws),
        rtol=0,
        atol=1e-14,
    )


def test_bad_values_on_a_device_get_the_usual_errors(transfers):
    prepared, rows, _ = transfers
    with pytest.raises(jaxmod.InputError, match=r"Clustering 1 of the batch.*labelled -1"):
        jaxmod.expected_modularity_batch(prepared, rows.at[1, 5].set(-1))
    with pytest.raises(jaxmod.InputError, match="Row 0 of probabilities"):
        jaxmod.expected_modularity_batch(
            prepared, rows, probabilities=jax.device_put(np.full((1, 1000), 2.0), *rows.devices())
        )

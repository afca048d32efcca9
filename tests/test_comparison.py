import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import jaxmod
from tests import oracles
from tests.graphs import resolutions, small_cases
from tests.table import every_kind


@pytest.mark.mostly_slow(quick="undirected")
@every_kind
@settings(max_examples=150)
@given(case=small_cases(), resolution=resolutions, data=st.data())
def test_comparison_matches_enumeration(kind, case, resolution, data):
    case = kind.fit(*case)
    graph, first = kind.build(*case)
    second = data.draw(st.permutations(case[2]))
    values, chance = oracles.law(*case, resolution, kind.null)
    differences = values - oracles.law(*case[:2], second, resolution, kind.null)[0]
    result = jaxmod.compare(graph, first, second, resolution=resolution, num_samples=4000)
    assert result.mean_difference == pytest.approx(differences @ chance, abs=1e-12)
    assert result.std_difference == pytest.approx(oracles.std_of(differences, chance), abs=1e-9)
    signs = np.sign(differences.round(12))
    found = [
        result.probability_first_better,
        result.probability_tie,
        result.probability_second_better,
    ]
    # Five standard errors of a share of 4,000 draws.
    assert found == pytest.approx([chance[signs == sign].sum() for sign in (1, 0, -1)], abs=0.04)
    assert result.standard_error == pytest.approx(
        np.sqrt(found[0] * (1 - found[0]) / 4000) or 3 / 4000
    )
    assert result.error_basis == "proven"

    at_zero, at_one = (
        oracles.mean(*case, each, kind.null) - oracles.mean(*case[:2], second, each, kind.null)
        for each in (0, 1)
    )
    if result.reverses_at is None:
        assert at_zero * (at_one - at_zero) > -1e-12
    else:
        assert result.reverses_at > 0
        assert at_zero + result.reverses_at * (at_one - at_zero) == pytest.approx(
            0, abs=1e-11 * (1 + result.reverses_at)
        )


def test_five_traits_lose_to_four_until_the_lead_reverses(data):
    answers = pd.read_csv(data / "bfi.csv.gz")
    answers[["A1", "C4", "C5", "E1", "E2", "O2", "O5"]] *= -1
    graph = jaxmod.ProbabilisticGraph.from_adjacency(
        answers.corr(), signed="asymmetric", self_loops=False
    )
    five = [item[0] for item in graph.nodes]
    four = [trait.replace("E", "A") for trait in five]
    result = jaxmod.compare(graph, five, four)
    assert result.mean_difference < 0
    assert result.reverses_at == pytest.approx(1.37, abs=0.005)
    tie = jaxmod.compare(graph, five, four, resolution=result.reverses_at)
    assert tie.mean_difference == pytest.approx(0, abs=1e-14)
    assert jaxmod.compare(graph, five, five).reverses_at is None

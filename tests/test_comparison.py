import numpy as np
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
    assert result.standard_error == pytest.approx(np.sqrt(found[0] * (1 - found[0]) / 4000))

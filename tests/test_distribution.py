import numpy as np
import pytest
from hypothesis import given

import jaxmod
from jaxmod import InputError
from tests import oracles
from tests.graphs import random_graph, resolutions, small_cases
from tests.table import every_kind


def assert_is_law(law, values, chance):
    points = np.unique(values.round(11)) + 1e-10
    assert law.exact
    assert law.cdf(points) == pytest.approx([chance[values <= x].sum() for x in points], abs=1e-12)
    assert (np.diff(law.values) > 1e-12).all()


@every_kind
@given(case=small_cases(), resolution=resolutions)
def test_exact_distributions_match_enumeration(kind, case, resolution):
    case = kind.fit(*case)
    worlds, chance = oracles.all_worlds(case[0])
    terms = oracles.community_terms(worlds, *case[1:], resolution, kind.null)
    assert_is_law(
        jaxmod.modularity_distribution(*kind.build(*case), resolution=resolution),
        terms.sum(1),
        chance,
    )
    laws = jaxmod.community_distributions(*kind.build(*case), resolution=resolution)
    assert laws.keys() == set(case[2])
    for community, law in laws.items():
        assert_is_law(law, terms[:, community], chance)


@every_kind
def test_two_communities_are_exact_at_any_number_of_edges(kind, routes):
    case = kind.small(5, m=12, k=2)
    routes(enumerated_edges=0)
    assert_is_law(
        jaxmod.modularity_distribution(*kind.build(*case)), *oracles.law(*case, 1, kind.null)
    )


def test_otherwise_the_distribution_is_sampled_and_says_so():
    graph, labels = random_graph(60, 20, 3)
    law = jaxmod.modularity_distribution(graph, labels, num_samples=999, seed=4)
    values = jaxmod.sample_modularity(graph, labels, num_samples=999, seed=4).values
    assert not law.exact
    assert "sampled from 999 worlds" in repr(law)
    levels = [0, 0.025, 0.5, 0.975, 1]
    assert law.quantile(levels) == pytest.approx(np.quantile(values, levels, method="inverted_cdf"))
    assert law.interval() == (law.quantile(0.025), law.quantile(0.975))
    with pytest.raises(InputError, match="method='sampled'"):
        jaxmod.modularity_distribution(graph, labels, method="exact")
    with pytest.raises(InputError, match="from 0 to 1"):
        law.quantile(95)
    with pytest.raises(InputError, match="no community 7"):
        jaxmod.community_distributions(graph, labels, only=[7])


def test_all_communities_together_have_a_limit(monkeypatch):
    graph, labels = random_graph(60, 20, 3)
    monkeypatch.setattr("jaxmod.distribution._MAX_TOTAL_OUTCOMES", 10_000)
    with pytest.raises(InputError, match=r"communities have over 10,000.*only="):
        jaxmod.community_distributions(graph, labels)
    assert list(jaxmod.community_distributions(graph, labels, only=[1])) == [1]

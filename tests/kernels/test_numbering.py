import jax
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from jaxmod.kernels.numbering import number_pairs

number = jax.jit(number_pairs, static_argnums=2)


@pytest.mark.parametrize("bound", [20, 40_000, 2**28])
@given(seed=st.integers(0, 2**32), distinct=st.sampled_from([1, 3, 20, 500]))
def test_pairs_get_one_number_just_when_they_are_equal(bound, seed, distinct):
    rng = np.random.default_rng(seed)
    pairs = rng.choice(rng.integers(0, bound, distinct, np.int32), (2, 500))
    numbers, count = map(np.asarray, number(*pairs, bound))
    assert ((numbers[:, None] == numbers) == (pairs[:, :, None] == pairs[:, None]).all(0)).all()
    assert 0 <= numbers.min() <= numbers.max() < count

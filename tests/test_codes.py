import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from models import Majority

import sourlas


@given(st.integers(1, 8), st.integers(1, 8), st.integers(1, 6), st.integers(0, 99))
def test_a_sampled_code_has_exact_degrees_and_no_repeats(K, C, multiple, seed):
    N = K * multiple
    (checks,) = sourlas.SourlasEnsemble(K, C).sample(N, seed).checks
    assert np.bincount(checks.ravel()).tolist() == [C] * N
    assert all(len(set(check)) == K for check in checks.tolist())


def test_a_code_sends_the_parities_of_its_blocks_in_order():
    code = sourlas.SourlasCode([np.array([[0, 1, 2]]), np.array([[0, 3], [1, 2]])])
    assert (code.message_length, code.length, code.rate) == (4, 3, 4 / 3)
    assert code.encode([[1, 1, 0, 0], [1, 1, 1, 1]]).tolist() == [[0, 1, 1], [1, 0, 0]]


def test_a_custom_check_encodes_by_its_output():
    code = sourlas.SourlasCode([[0, 1, 2], [1, 2, 3]], check=Majority)
    assert code.encode([1, 1, 0, 0]).tolist() == [1, 0]


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: sourlas.SourlasEnsemble(3, 10).sample(1000), "nearest N are 999 and 1002"),
        (lambda: sourlas.SourlasEnsemble(5, 10).sample(3), "N must be at least K"),
        (lambda: sourlas.SourlasEnsemble(0, 4), "K must be a whole number"),
        (lambda: sourlas.SourlasCode([[0, 5]], N=3), "from 0 to 2, got 5"),
        (lambda: sourlas.SourlasCode([[0, -1]]), "got -1"),
        (lambda: sourlas.SourlasCode([[1, 1]]), "bit 1 is twice in check 0"),
        (lambda: sourlas.SourlasCode([[0, 1]]).encode([0, 1, 1]), r"shape \(2,\)"),
        (lambda: sourlas.SourlasCode([[0, 1]]).encode([1, -1]), "bits 0 and 1"),
    ],
)
def test_bad_input_is_refused_with_its_cause(call, cause):
    with pytest.raises(ValueError, match=cause):
        call()

"""The reference values come from an independent NumPy reading of the paper."""

import math

import pytest
from models import Laplace, Lopsided

from sourlas import BinarySymmetric, Erasure, Gaussian, replica


def close(expected):
    return pytest.approx(expected, abs=1e-7)


@pytest.mark.parametrize(
    ("K", "C", "p", "overlap", "deviation"),
    [
        (2, 4, 0.1, 0.99821134, 1.0),
        (2, 4, 0.3, 0.0, 0.0),
        (3, 6, 0.1, 0.99994738, 0.80798325),
        (4, 8, 0.1, 0.99999844, 0.61262793),
        (3, 12, 0.1, 1.0, 0.90489599),
    ],
)
def test_naive_mean_field(K, C, p, overlap, deviation):
    solution = replica.naive_mean_field(K, C, p)
    assert (solution.overlap, solution.deviation) == close((overlap, deviation))


def test_naive_transitions():
    continuous = replica.naive_transition(2, 4, temperature=1.0)
    assert (continuous.coexistence, continuous.spinodal) == close((3 / 8, 3 / 8))
    abrupt = replica.naive_transition(3, 6)
    para, barrier, ferro = replica.naive_mean_field(3, 6, abrupt.coexistence).branches
    assert [para.stable, barrier.stable, ferro.stable] == [True, False, True]
    assert ferro.free_energy == close(para.free_energy)
    assert para.entropy == close(math.log(2))
    assert replica.naive_mean_field(3, 6, abrupt.spinodal + 1e-6).overlap == 0


@pytest.mark.parametrize("ansatz", [replica.three_peak, replica.five_peak])
@pytest.mark.parametrize(
    ("K", "C", "p", "expected"),
    [
        (2, 4, 0.05, (0.05904145, 0, 0.94095855, 0.97990789, -1.80246914)),
        (2, 4, 0.1, (0.14644661, 0, 0.85355339, 0.88388348, -1.625)),
        (3, 6, 0.1, (0.12561383, 0, 0.87438617, 0.96745306, -1.6078065)),
        (5, 10, 0.1, (0.10330405, 0, 0.89669595, 0.99792854, -1.60068439)),
        (3, 7, 0.1, (0.10148115, 0.02846794, 0.87005091, 0.99117806, -1.87328481)),
    ],
)
def test_ferro_peaks(ansatz, K, C, p, expected):
    s = ansatz(K, C, p)
    assert (s.p_minus, s.p_zero, s.p_plus, s.overlap, s.free_energy) == close(expected)
    assert (s.branch, s.converged) == ("ferro", True)


def test_para_and_spin_glass_peaks():
    para = replica.three_peak(3, 6, 0.1, start="para")
    assert (para.branch, para.p_zero, para.free_energy) == ("para", 1, -2)
    # With K = 2 and C = 3, p0 = p0² + (1 - p0)²/2 has the root 1/3.
    glass = replica.three_peak(2, 3, 0.01, start="spin-glass")
    assert (glass.p_minus, glass.p_zero, glass.free_energy) == close((1 / 3, 1 / 3, -23 / 18))
    assert glass.branch == replica.three_peak(3, 6, 0.3).branch == "spin-glass"


def test_peaks_that_have_not_settled_are_flagged():
    with pytest.warns(replica.NotSettledWarning):
        assert not replica.three_peak(3, 6, 0.1, max_iterations=3).converged


def test_the_crossing_approaches_shannons_bound_as_k_grows():
    crossings = [replica.frozen_crossing(K, 2 * K) for K in (3, 6, 12)]
    assert crossings == sorted(crossings, reverse=True)
    assert crossings[-1] == pytest.approx(0.1100279, abs=1e-6)
    assert replica.three_peak(3, 6, crossings[0]).free_energy == close(-1.5598885422)


@pytest.mark.parametrize(
    ("alpha", "expected"),
    [
        (2, (1.0452282535, -1.5598885422, 0.1100278644)),
        (3, (0.7789355889, -1.9562860115, 0.1739523314)),
        (4, (0.6490001817, -2.2839860411, 0.2145017449)),
    ],
)
def test_large_k(alpha, expected):
    limit = replica.large_k(alpha)
    assert (limit.beta_g, limit.f_spin_glass, limit.p_c) == close(expected)
    assert 1 / limit.beta_g == close(BinarySymmetric(limit.p_c).nishimori_temperature())


def test_the_phases_and_their_boundaries():
    limit = replica.large_k(4)
    points = [(0.1, 0), (0.1, 5), (0.3, 0), (0.3, 1.5), (0.3, 1.6)]
    assert [limit.phase(*point) for point in points] == [
        "ferro", "para", "spin-glass", "spin-glass", "para",
    ]  # fmt: skip
    at = limit.at(0.1)
    assert at.f_para(at.ferro_temperature) == close(-4 * 0.8)
    assert 0.8 / at.stability_temperature == close(
        math.log(math.cosh(1 / at.stability_temperature))
    )
    assert (at.m_g(0.5), at.m_g(3)) == close((0.6490001817 * 0.5, 1))
    assert (limit.at(0.3).ferro_temperature, limit.at(0).stability_temperature) == (0, 0)


def test_rates_above_one_never_freeze():
    limit = replica.large_k(0.8)
    assert (limit.beta_g, limit.p_c, limit.phase(0.1, 0)) == (math.inf, 0, "para")
    assert limit.at(0.1).s_para(0) == close(0.2 * math.log(2))


@pytest.mark.parametrize(("K", "ratio"), [(10, 2.52), (100, 1.82), (1000, 1.59)])
def test_the_onset_exceeds_its_leading_order(K, ratio):
    onset = replica.ferro_onset(K, alpha=2, p=0.1)
    assert onset.leading_order == close(math.log(K) / (3.2 * K))
    assert onset.beta / onset.leading_order == pytest.approx(ratio, abs=0.005)


@pytest.mark.parametrize("channel", [BinarySymmetric(0.07), Gaussian(0.9787), Laplace()])
def test_the_ferro_spin_glass_line_is_the_capacity(channel):
    critical = replica.phases(1 / channel.capacity(), channel)
    assert critical.f_ferro == close(critical.f_spin_glass)
    assert critical.beta_g == close(1 / channel.nishimori_temperature())
    assert replica.critical_rate(channel) == close(channel.capacity())


@pytest.mark.parametrize(
    ("channel", "rate"),
    [
        (Gaussian(0.5), 0.912822286),
        (Gaussian(0.9787), 0.499996058),
        (Gaussian(2), 0.16074722),
        (Erasure(0.3), 0.7),
        (BinarySymmetric(0), 1),
        (BinarySymmetric(0.5), 0),
    ],
)
def test_critical_rates(channel, rate):
    assert replica.critical_rate(channel) == close(rate)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: replica.critical_rate(Lopsided()), "symmetric channel.*Lopsided"),
        (lambda: replica.phases(2, Erasure(0.3)), "infinite couplings"),
        (lambda: replica.large_k(0), "alpha"),
        (lambda: replica.large_k(2).phase(0.1, -1), "temperature"),
        (lambda: replica.three_peak(3, 6, 1.2), "p must be"),
        (lambda: replica.three_peak(3, 6, 0.1, "glass"), "'spin-glass'"),
        (lambda: replica.naive_mean_field(0, 6, 0.1), "K must be"),
        (lambda: replica.frozen_crossing(4, 3), "C is above K"),
        (lambda: replica.ferro_onset(5, 2, 0.5), "no ferro solution"),
    ],
)
def test_bad_input_is_refused_with_its_cause(call, cause):
    with pytest.raises(ValueError, match=cause):
        call()

"""The derived formulas as NumPy functions, so that numbers and symbols cannot disagree."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
import sympy as sp

from sourlas.replica.symbolic import messages, naive, nishimori, phases, stability
from sourlas.replica.symbolic.derivation import value_of
from sourlas.replica.symbolic.symbols import (
    Average,
    C,
    Expr,
    J,
    K,
    alpha,
    beta,
    beta_g,
    beta_N,
    m,
    p,
)

Function = Callable[..., Any]

# cosh overflows long before its log does.
_LOG_COSH = sp.Function("log_cosh")
_NAMESPACE = [{"log_cosh": lambda u: np.logaddexp(u, -u) - np.log(2)}, "numpy"]


def _function(expression: Expr, *symbols: Expr) -> Function:
    any_value = sp.Wild("any_value")
    safe = sp.sympify(expression).replace(sp.log(sp.cosh(any_value)), _LOG_COSH(any_value))
    function: Function = sp.lambdify(symbols, safe, _NAMESPACE, dummify=True)
    return function


def _with_averages(expression: Expr, *symbols: Expr) -> Function:
    """The result takes first a function that averages functions of J, and then the symbols."""
    names = {average: sp.Dummy() for average in expression.atoms(Average)}
    terms = [_function(average.args[0], J, *symbols) for average in names]
    whole = _function(expression.xreplace(names), *names.values(), *symbols)

    def evaluate(mean: Function, *values: float) -> float:
        means = [mean(lambda couplings, term=term: term(couplings, *values)) for term in terms]
        return float(whole(*means, *values))

    return evaluate


class _Formulas:
    """Each is derived on first use."""

    @cached_property
    def naive_update(self) -> Function:
        return _function(naive.derive_mean_field().result.rhs, m, K, C, p, beta)

    @cached_property
    def naive_free_energy(self) -> Function:
        return _function(value_of(naive.derive_mean_field(), "f"), m, K, C, p, beta)

    @cached_property
    def naive_entropy(self) -> Function:
        return _function(value_of(naive.derive_mean_field(), "s"), m)

    @cached_property
    def check_rule(self) -> Function:
        return _function(messages.check_rule(), messages.psi_plus, messages.psi_minus, K, p)

    @cached_property
    def para_free_energy(self) -> Function:
        return _with_averages(phases.free_energy("para", "any"), alpha, beta)

    @cached_property
    def para_entropy(self) -> Function:
        return _with_averages(phases.entropy("para", "any"), alpha, beta)

    @cached_property
    def ferro_free_energy(self) -> Function:
        return _with_averages(phases.free_energy("ferro", "any"), alpha)

    @cached_property
    def frozen_free_energy(self) -> Function:
        return _with_averages(phases.free_energy("spin-glass", "any"), alpha, beta_g)

    @cached_property
    def ferro_stability(self) -> Function:
        return _with_averages(stability.derive_ferro_stability("any").result.lhs, beta)

    @cached_property
    def critical_rate(self) -> Function:
        return _with_averages(nishimori.derive_critical_rate("any").result, beta_N)

    @cached_property
    def mean_field_of_checks(self) -> Function:
        mean = sp.Symbol("ybar", positive=True)
        return _function(value_of(phases.derive_onset(), str(mean)), mean, K, C, p, beta)

    @cached_property
    def leading_onset(self) -> Function:
        return _function(phases.derive_onset().result, K, alpha, p)


FORMULAS = _Formulas()

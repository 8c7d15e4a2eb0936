"""From the replicated partition function to the replica-symmetric free energy."""

from collections.abc import Callable
from functools import cache

import numpy as np
import sympy as sp

from sourlas._arguments import whole_number
from sourlas.checks import CheckFactor
from sourlas.codes.outputs import require_check_type, spectrum
from sourlas.replica.symbolic import symbols
from sourlas.replica.symbolic.derivation import Derivation, Notes, equation, value_of
from sourlas.replica.symbolic.symbols import (
    Average,
    C,
    Expr,
    F,
    J,
    K,
    alpha,
    beta,
    in_exponentials,
    inside_averages,
    j,
    x,
    xi,
    xis,
    xs,
    y,
    ys,
)

Check = type[CheckFactor] | None

_MOST_REPLICAS = _LARGEST_CUSTOM_K = 8
_n, _l = sp.symbols("n l", integer=True, nonnegative=True)


def product_of_tanh(count: Expr) -> Expr:
    return sp.Product(sp.tanh(beta * xs[j]), (j, 1, count))


def _moment(order: Expr, replicas: Expr) -> Expr:
    """What the paper's T_l is the average of."""
    return sp.cosh(beta * J) ** replicas * sp.tanh(beta * J) ** order


def derive_moments(n: int) -> Derivation:
    """One check's weight in ⟨Zⁿ⟩, as a sum over the subsets of n replicas.

    The symbol sigma_a is the product of the check's spins in replica a. Summing such terms over
    all checks gives the order parameters q, one for each subset.
    """
    if whole_number("n", n, 1) > _MOST_REPLICAS:
        raise ValueError(f"n can be up to {_MOST_REPLICAS}, got {n}")
    notes = Notes(f"The moment expansion for {n} replicas")
    parities = sp.symbols(f"sigma_1:{n + 1}", real=True)
    notes.define("The replicas share one coupling:", "w", Average(sp.exp(beta * J * sum(parities))))
    up, down = (sp.exp(beta * J * spin) for spin in (1, -1))
    even, odd = sp.simplify((up + down) / 2), sp.simplify((up - down) / (up + down))
    factors = [even * (1 + parity * odd) for parity in parities]
    notes.define("Any function of a spin is linear in it:", "w", Average(sp.Mul(*factors)))
    expanded = Average(sp.expand(sp.Mul(*factors)))
    moments = {sp.Symbol(f"T_{order}"): Average(_moment(order, n)) for order in range(n + 1)}
    for name, moment in moments.items():
        notes.define("A moment of the channel:", name, moment)
    named = expanded.subs({moment: name for name, moment in moments.items()})
    notes.define("Multiplied out:", "w", sp.collect(named, list(moments)))
    return notes.conclude(sp.collect(expanded, list(moments.values())))


def _over_subsets(notes: Notes, name: str, reason: str, term: Expr, ratio: Expr) -> Expr:
    """Sums ⟨term⟩ over all subsets of replicas, where term is a constant times ratio^l."""
    count = sp.binomial(_n, _l)
    notes.define(reason, name, sp.Sum(count * Average(term), (_l, 0, _n)))
    small = sp.Dummy(real=True)
    # The first branch is that for |ratio| <= 1, as a product of tanh is.
    series = sp.summation(count * small**_l, (_l, 0, _n)).args[0].expr
    summed = Average(term.subs(_l, 0) * series.subs(small, ratio))
    return notes.define("The binomial series makes n a real number:", name, summed)


def polynomial_of(check: Check, degree: int | None, spins: Callable[[int], Expr]) -> Expr:
    """A check's output as a polynomial in its spins: their mean output, if they are independent."""
    if check is None or degree is None:
        raise ValueError("a custom check needs both check= and K=")
    if whole_number("K", degree, 1) > _LARGEST_CUSTOM_K:
        raise ValueError(f"K can be up to {_LARGEST_CUSTOM_K} for a custom check, got {degree}")
    terms = spectrum(require_check_type(check), degree)
    return sp.Add(
        *(
            sp.Rational(int(terms[subset]), 2**degree)
            * sp.Mul(*(spins(k + 1) for k in np.flatnonzero(subset).tolist()))
            for subset in np.ndindex(terms.shape)
        )
    )


@cache
def derive_functional(check: Check = None, K: int | None = None) -> Derivation:
    """The free energy as a functional of π(x) and π̂(y), by the limit n → 0 of G1, G2 and G3.

    For a custom `check` of `K` bits, each field's distribution depends on its bit's message spin.
    """
    notes = Notes("The replica-symmetric free energy")
    names = g1, g2, g3 = sp.symbols("G_1:4")
    exponent = alpha * (g1 - 1) - C * (g2 - 1) + g3
    notes.define("The mean of the n-th power of Z is exp(N Phi), at an extremum:", "Phi", exponent)
    for name, field in (("q_l", x), ("qhat_l", y)):
        moment = Average(sp.tanh(beta * field) ** _l)
        notes.define("Under symmetry only the number l of replicas matters:", name, moment)

    bits, edge = product_of_tanh(symbols.K), sp.tanh(beta * x) * sp.tanh(beta * y)
    if (check, K) != (None, None):
        sent = notes.define("The check sends:", "g", polynomial_of(check, K, lambda k: xis[k]))
        believed = polynomial_of(check, K, lambda k: xis[k] * sp.tanh(beta * xs[k]))
        bits = notes.define(
            "With no gauge, this replaces the product of tanh:", "P", sent * believed
        )
    checks = _over_subsets(
        notes, "G_1", "Checks: each subset gives a moment of the channel times q to the K.",
        _moment(_l, _n) * bits**_l, sp.tanh(beta * J) * bits,
    )  # fmt: skip
    edges = _over_subsets(notes, "G_2", "Edges: each subset gives q times qhat.", edge**_l, edge)
    sites = _site_term(notes)

    whole = exponent.subs(dict(zip(names, (checks, edges, sites), strict=True)))
    replicas = sp.Symbol("n", real=True)
    slope = whole.subs(_n, replicas).diff(replicas).subs(replicas, 0)
    slope = inside_averages(slope, lambda term: sp.expand_log(term, force=True))
    slope = slope.replace(sp.Sum, _identical_terms)
    notes.define("Its derivative in n at n = 0 is ln Z for each bit:", "Phi'", slope)
    return notes.conclude(notes.define("The free energy:", "f", -slope / beta))


def _site_term(notes: Notes) -> Expr:
    spin = sp.Symbol("S", real=True)
    one = 1 + spin * sp.tanh(beta * ys[j])
    weights = sp.exp(beta * F * xi * spin) * sp.Product(one, (j, 1, C))
    traced = sum(weights.subs(spin, value) for value in (1, -1))
    reason = "Bits: the sum over subsets is a product over replicas, so the trace factorises."
    notes.define(reason, "G_3", sp.log(Average(traced**_n)))

    cosh = sp.cosh(beta * ys[j])
    log_one = {s: in_exponentials(sp.log(one.subs(spin, s) * cosh)) for s in (1, -1)}
    total, sums = sp.Dummy(real=True), sp.Sum(ys[j], (j, 1, C))
    bare = sum(sp.exp(log_one[s].subs(ys[j], total)) for s in (1, -1))
    numerator = sp.simplify(bare).subs(total, sums + F * xi)
    site = sp.exp(_n * (sp.log(numerator) - sp.Sum(sp.log(cosh), (j, 1, C))))
    reason = "Each factor is an exponential over a cosh, so the fields add up:"
    return notes.define(reason, "G_3", sp.log(Average(site)))


def _identical_terms(term: Expr, limits: Expr) -> Expr:
    """A sum of ln cosh stands alone in its average, and its terms all have one distribution."""
    return limits[2] * term.subs(j, 0) if term.has(sp.cosh) else sp.Sum(term, limits)


def check_term() -> Expr:
    """What the checks' part of the functional is the average of, without its constant."""
    averages = derive_functional().result.atoms(Average)
    return next(average.args[0] for average in averages if average.has(sp.Product))


@cache
def derive_saddle_point() -> Derivation:
    """The fields that make the functional stationary: a pair of equations for x and y."""
    notes = Notes("The saddle point")
    functional = notes.define("The functional:", "f", value_of(derive_functional(), "f"))
    terms = [average.args[0] for average in functional.atoms(Average)]
    edge = next(term for term in terms if term.has(x) and term.has(y))
    site = next(term for term in terms if term.has(sp.Sum))

    # Each of a node's fields can be the one that is varied, which cancels the prefactors.
    check = check_term().subs(product_of_tanh(K), sp.tanh(beta * x) * product_of_tanh(K - 1))
    notes.state("Varying the distribution of x:", equation(Average(check), Average(edge)))
    tanh_y = sp.tanh(beta * y) * (check.args[0] - 1) / (edge.args[0] - 1)
    for_y = notes.state("This holds for every x if:", equation(y, sp.atanh(tanh_y) / beta))

    others = sp.Sum(ys[j], (j, 1, C - 1))
    site = site.subs(sp.Sum(ys[j], (j, 1, C)), y + others)
    joined = sp.log(sp.simplify(edge.args[0] * sp.cosh(beta * x) * sp.cosh(beta * y)))
    reason = "Varying that of y, and dropping what does not depend on it:"
    notes.state(reason, equation(Average(site), Average(joined)))
    (left,), (right,) = ([c.args[0] for c in side.atoms(sp.cosh)] for side in (site, joined))
    rest = sp.Dummy()
    (field,) = sp.solve((left - right).subs(others, rest), x)
    for_x = notes.state("This holds for every y if:", equation(x, field.subs(rest, others)))
    return notes.conclude(sp.Tuple(for_x, for_y))

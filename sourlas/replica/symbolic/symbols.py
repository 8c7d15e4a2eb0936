"""The paper's symbols, and its averages over disorder and fields."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import sympy as sp

Expr = Any  # SymPy has no type annotations
Density = Any

alpha, beta, beta_g, beta_N = sp.symbols("alpha beta beta_g beta_N", positive=True)
p = sp.Symbol("p", positive=True)
K, C = sp.symbols("K C", integer=True, positive=True)
m, F = sp.symbols("m F", real=True)

# The random variables: coupling, message spin, and the fields from bits and from checks.
J, xi = sp.symbols("J xi", real=True)
xs, ys = sp.IndexedBase("x", real=True), sp.IndexedBase("y", real=True)
xis = sp.IndexedBase("xi", real=True)  # the message spins of a check
x, y = xs[0], ys[0]  # those on the edge in question
j = sp.Symbol("j", integer=True, positive=True)


class Average(sp.Function):  # type: ignore[misc]
    """The mean over all of J, ξ, x ~ π and y ~ π̂ in its argument, which are independent."""

    nargs = 1

    @classmethod
    def eval(cls, argument: Expr) -> Expr:
        if not _is_random(argument):
            return argument
        if argument.is_Add:
            return sp.Add(*map(cls, argument.args))
        random, fixed = sp.sift(sp.Mul.make_args(argument), _is_random, binary=True)
        return sp.Mul(*fixed) * cls(sp.Mul(*random)) if fixed else None

    def _eval_derivative(self, symbol: Expr) -> Expr:
        return Average(self.args[0].diff(symbol))

    def _latex(self, printer: Any, exp: str | None = None) -> str:
        mean = rf"\left\langle {printer._print(self.args[0])} \right\rangle"
        return mean if exp is None else f"{mean}^{{{exp}}}"


def _is_random(expression: Expr) -> bool:
    if isinstance(expression, Average):
        return False
    return expression in (J, xi, xis, xs, ys) or any(map(_is_random, expression.args))


def inside_averages(expression: Expr, rewrite: Any) -> Expr:
    return expression.replace(Average, lambda argument: Average(rewrite(argument)))


def checked_density(density: Density) -> Density:
    """A dict of SymPy values, an expression in J, or "any"."""
    if density is None:
        return {sp.S.One: 1 - p, -sp.S.One: p}
    if isinstance(density, sp.Expr) and density.has(sp.DiracDelta):
        return checked_density(_peaks(density))
    if isinstance(density, Mapping):
        points = {
            sp.nsimplify(sp.sympify(value, strict=True), rational=True): sp.sympify(
                chance, strict=True
            )
            for value, chance in density.items()
        }
        _require_normalised(sp.Add(*points.values()), any(w.is_negative for w in points.values()))
        return points
    if isinstance(density, sp.Expr) and density.has(J):
        if density.free_symbols == {J}:
            # On a grid, since exact integration may never end; it is even in asinh J.
            grid = np.sinh(np.linspace(-12, 12, 2_000_000))
            with np.errstate(all="ignore"):
                values = np.nan_to_num(sp.lambdify(J, density, ["scipy", "numpy"])(grid))
            _require_normalised(sp.Float(np.trapezoid(values, grid)), bool((values < 0).any()))
        return density
    if isinstance(density, str) and density == "any":
        return density
    raise ValueError(
        "density must be None, 'any', a dict from couplings to probabilities, or an expression "
        f"in symbolic.J, got {density!r}"
    )


def _peaks(density: Expr) -> dict[Expr, Expr]:
    peaks = {}
    for peak, chance in sp.collect(
        sp.expand(density), density.atoms(sp.DiracDelta), evaluate=False
    ).items():
        if (
            not isinstance(peak, sp.DiracDelta)
            or peak.args[0].diff(J) not in (1, -1)
            or chance.has(J)
        ):
            raise ValueError(
                f"a density with peaks must be a sum of w * DiracDelta(J - v), got {density}"
            )
        peaks[sp.solve(peak.args[0], J)[0]] = chance
    return peaks


def _require_normalised(total: Expr, negative: bool) -> None:
    if negative:
        raise ValueError("a density must not be negative")
    if total.is_number and not abs(total - 1) < 1e-3:
        raise ValueError(f"a density must add up to 1, got {total.evalf(4)}")


def over_channel(expression: Expr, density: Density) -> Expr:
    """Writes out the averages of an expression in which J alone is random."""
    density = checked_density(density)
    if isinstance(density, str):
        return expression
    if isinstance(density, dict):
        return expression.replace(
            Average, lambda term: sp.expand(sum(w * term.subs(J, v) for v, w in density.items()))
        )
    return expression.replace(Average, lambda term: sp.Integral(density * term, (J, -sp.oo, sp.oo)))


def in_exponentials(expression: Expr) -> Expr:
    """Simplifies sums of logs of hyperbolic functions whose arguments are real."""
    return sp.expand_log(sp.log(sp.simplify(sp.exp(expression).rewrite(sp.exp))), force=True)

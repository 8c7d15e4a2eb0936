"""A chain of formulas with their reasons."""

import re
from dataclasses import dataclass

import sympy as sp

from sourlas.replica.symbolic.symbols import Expr

_SPECIAL_IN_LATEX = str.maketrans({character: "\\" + character for character in "#$%&_{}"})


@dataclass(frozen=True)
class Step:
    reason: str
    formula: Expr


@dataclass(frozen=True, repr=False)
class Derivation:
    """Each of `steps` has a `reason` and a `formula`. `result` is what they arrive at."""

    title: str
    steps: tuple[Step, ...]
    result: Expr

    def latex(self) -> str:
        """An `aligned` environment, for use in math mode with amsmath."""
        lines = [rf"&\textbf{{{self.title.translate(_SPECIAL_IN_LATEX)}}}"]
        for step in self.steps:
            lines.append(rf"&\text{{{step.reason.translate(_SPECIAL_IN_LATEX)}}}")
            lines.append(rf"&\qquad {_in_latex(step.formula)}")
        return "\\begin{aligned}\n" + " \\\\\n".join(lines) + "\n\\end{aligned}"

    def _repr_latex_(self) -> str:
        return f"$${self.latex()}$$"

    def __repr__(self) -> str:
        lines = (f"{step.reason}\n    {_plain(step.formula)}" for step in self.steps)
        return "\n".join([self.title, *lines])


class Notes:
    """Collects the steps of a derivation as they are computed."""

    def __init__(self, title: str, earlier: Derivation | None = None) -> None:
        self._title = title
        self._steps = list(earlier.steps) if earlier else []

    def state(self, reason: str, formula: Expr) -> Expr:
        self._steps.append(Step(reason, formula))
        return formula

    def define(self, reason: str, name: Expr, value: Expr) -> Expr:
        self.state(reason, equation(name, value))
        return value

    def conclude(self, result: Expr) -> Derivation:
        return Derivation(self._title, tuple(self._steps), result)


def equation(left: Expr, right: Expr) -> Expr:
    return sp.Eq(sp.Symbol(left) if isinstance(left, str) else left, right, evaluate=False)


def value_of(derivation: Derivation, name: str) -> Expr:
    """The last value that a derivation gave to a name."""
    formulas = (step.formula for step in reversed(derivation.steps))
    return next(f.rhs for f in formulas if isinstance(f, sp.Eq) and str(f.lhs) == name)


def _in_latex(formula: Expr) -> str:
    """SymPy knows Greek letters only where they are a whole name."""
    return re.sub(r"(?<!\\)(delta(?=[qr])|Phi)", r"\\\1 ", sp.latex(formula, ln_notation=True))


def _plain(formula: Expr) -> str:
    return f"{formula.lhs} = {formula.rhs}" if isinstance(formula, sp.Eq) else str(formula)

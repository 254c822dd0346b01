"""The functions and fixed names of the model language.

SymPy's own Min, Max and log rewrite their arguments, which can take unbounded time on a
hostile file. The versions here only know their derivatives.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import sympy


def symbol(name: str) -> sympy.Symbol:
    """The symbol that stands for a declared name."""
    return sympy.Symbol(name, real=True)


T, X, Y = symbol("t"), symbol("x"), symbol("y")


class _Plain(sympy.Function):
    spelling = ""

    def _sympystr(self, printer: Any) -> str:
        return f"{self.spelling}({', '.join(map(printer._print, self.args))})"

    def _latex(self, printer: Any, exp: str | None = None) -> str:
        arguments = ", ".join(map(printer._print, self.args))
        call = rf"\operatorname{{{self.spelling}}}\left({arguments}\right)"
        return call if exp is None else f"{call}^{{{exp}}}"

    @classmethod
    def eval(cls, *args: sympy.Expr) -> sympy.Expr | None:
        if all(arg.is_Number for arg in args):
            try:
                return exact(FUNCTIONS[cls.spelling].on_numbers(*map(float, args)))
            except (ValueError, ArithmeticError):
                return sympy.nan
        return None


class Logarithm(_Plain):
    spelling = "log"

    def fdiff(self, argindex: int = 1) -> sympy.Expr:
        return 1 / self.args[0]


class Step(_Plain):
    spelling = "step"

    def fdiff(self, argindex: int = 1) -> sympy.Expr:
        return sympy.S.Zero


class Magnitude(_Plain):
    spelling = "abs"

    def fdiff(self, argindex: int = 1) -> sympy.Expr:
        return 2 * Step(self.args[0]) - 1


class Larger(_Plain):
    spelling = "max"

    def fdiff(self, argindex: int = 1) -> sympy.Expr:
        first = Step(self.args[0] - self.args[1])
        return first if argindex == 1 else 1 - first


class Smaller(_Plain):
    spelling = "min"

    def fdiff(self, argindex: int = 1) -> sympy.Expr:
        first = Step(self.args[1] - self.args[0])
        return first if argindex == 1 else 1 - first


class Remainder(_Plain):
    spelling = "mod"

    def fdiff(self, argindex: int = 1) -> sympy.Expr:
        return sympy.S.One if argindex == 1 else (self - self.args[0]) / self.args[1]


class Function(NamedTuple):
    symbolic: Any
    on_numbers: Callable[..., float]
    code: str
    """A template that works on NumPy arrays and in numba."""
    arguments: int = 1


FUNCTIONS = {
    "exp": Function(sympy.exp, math.exp, "np.exp({})"),
    "log": Function(Logarithm, math.log, "np.log({})"),
    "sqrt": Function(sympy.sqrt, math.sqrt, "np.sqrt({})"),
    "sin": Function(sympy.sin, math.sin, "np.sin({})"),
    "cos": Function(sympy.cos, math.cos, "np.cos({})"),
    "tan": Function(sympy.tan, math.tan, "np.tan({})"),
    "atan": Function(sympy.atan, math.atan, "np.arctan({})"),
    "sinh": Function(sympy.sinh, math.sinh, "np.sinh({})"),
    "cosh": Function(sympy.cosh, math.cosh, "np.cosh({})"),
    "tanh": Function(sympy.tanh, math.tanh, "np.tanh({})"),
    "abs": Function(Magnitude, abs, "np.abs({})"),
    "step": Function(Step, lambda value: float(value >= 0), "np.float64(1.0) * ({} >= 0.0)"),
    "min": Function(Smaller, min, "np.minimum({}, {})", 2),
    "max": Function(Larger, max, "np.maximum({}, {})", 2),
    "mod": Function(Remainder, lambda a, b: a % b, "np.mod({}, {})", 2),
}

FIXED = {"t": T, "x": X, "y": Y, "pi": sympy.pi}


def exact(value: float) -> sympy.Rational:
    """The decimal that a float prints as, so that 0.1 is a tenth in formulas."""
    if not math.isfinite(value):
        raise OverflowError(value)
    return sympy.Rational(repr(float(value)))

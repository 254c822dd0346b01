"""Python source from expressions. It holds our own variable names and numbers, nothing else."""

from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache
from typing import Any

import numpy as np
import sympy

from pde_sim.errors import ComputationError
from pde_sim.model.functions import FUNCTIONS

_TEMPLATES = {function.symbolic: function.code for function in FUNCTIONS.values()} | {
    # SymPy brings these in when it differentiates or simplifies.
    sympy.log: "np.log({})",
    sympy.Abs: "np.abs({})",
    sympy.sign: "np.sign({})",
    sympy.cot: "1.0 / np.tan({})",
    sympy.re: "{}",
    sympy.im: "0.0 * {}",
}


class Statements:
    """Assignments that compute expressions, each shared part once."""

    def __init__(self, variables: Mapping[sympy.Symbol, str]) -> None:
        self.lines: list[str] = []
        self._known: dict[sympy.Expr, str] = dict(variables)

    def value(self, expr: sympy.Expr) -> str:
        """The variable or literal that holds `expr`, once `lines` have run."""
        if expr not in self._known:
            if expr.is_number:
                number = complex(expr)
                real = number.real if number.imag == 0 else np.nan
                return f"({real!r})" if np.isfinite(real) else "np.nan"
            code = self._operation(expr)
            self._known[expr] = f"e{len(self.lines)}"
            self.lines.append(f"{self._known[expr]} = {code}")
        return self._known[expr]

    def _operation(self, expr: sympy.Expr) -> str:
        if expr.is_Add:
            return " + ".join(map(self.value, expr.args))
        if expr.is_Mul:
            if expr.args[0].is_Number and expr.args[0] < 0:
                return f"-{self.value(-expr)}"
            below = [arg for arg in expr.args if arg.is_Pow and arg.exp == -1]
            above = " * ".join(self.value(arg) for arg in expr.args if arg not in below)
            return " / ".join([above or "1.0", *(self.value(arg.base) for arg in below)])
        if expr.is_Pow:
            base = self.value(expr.base)
            if expr.exp.is_Integer:
                return f"{base} ** {expr.exp}" if expr.exp > 0 else f"1.0 / {base} ** {-expr.exp}"
            if expr.exp == sympy.S.Half:
                return f"np.sqrt({base})"
            return f"np.power({base}, {self.value(expr.exp)})"
        if expr.func not in _TEMPLATES:
            raise ComputationError(f"Cannot evaluate {expr}. Write that term another way.")
        return _TEMPLATES[expr.func].format(*map(self.value, expr.args))


@lru_cache(maxsize=4096)
def numeric(
    exprs: tuple[sympy.Expr, ...], symbols: tuple[sympy.Symbol, ...]
) -> Callable[[Sequence[Any]], tuple[Any, ...]]:
    """A function from the values of `symbols` (NumPy numbers or arrays) to those of `exprs`."""
    statements = Statements({name: f"v[{index}]" for index, name in enumerate(symbols)})
    results = "".join(f"{statements.value(expr)}, " for expr in exprs)
    body = "".join(f"    {line}\n" for line in [*statements.lines, f"return ({results})"])
    namespace: dict[str, Any] = {"np": np}
    exec(f"def evaluate(v):\n{body}", namespace)
    return namespace["evaluate"]

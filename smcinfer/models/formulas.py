"""SciPy's newer distributions, such as 2 * Normal(mu=0, sigma=1) + 1, as text and back again.

SciPy prints one as the expression that builds it. The text is parsed, and never run as code.
"""

import ast
import math
import operator
import re
import sys
from contextlib import suppress
from typing import Any

import numpy as np
from scipy import stats

from smcinfer.errors import InputError

_FUNCTIONS = ("truncate", "exp", "log", "abs", "order_statistic", "Mixture")
_OPERATORS = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: operator.pow,
}
_REFUSALS = (SyntaxError, TypeError, ValueError, ArithmeticError, AttributeError, RuntimeError)
_MODULES = re.compile(r"\b((scipy\.)?stats|np|numpy|math)\.")
_CHECKED = np.array([0.03, 0.4, 0.9])


def formula_of(distribution: Any) -> str | None:
    """None unless the text builds the same distribution again, which a user's own class cannot."""
    if not type(distribution).__module__.startswith("scipy.") or not hasattr(distribution, "icdf"):
        return None
    with suppress(TypeError, ValueError):
        formula = _text(distribution)
        points = distribution.icdf(_CHECKED)
        if np.allclose(from_formula(formula).cdf(points), distribution.cdf(points), 1e-12, 0):
            return formula
    return None


def _text(distribution: Any) -> str:
    if not hasattr(distribution, "components"):
        return str(distribution)
    components = ", ".join(map(_text, distribution.components))
    return f"Mixture([{components}], weights={distribution.weights.tolist()})"


def from_formula(formula: str) -> Any:
    try:
        return _value(ast.parse(formula, mode="eval").body)
    except _REFUSALS:
        raise InputError(f"This SciPy cannot build the prior {formula[:200]}.") from None


def from_text(text: str) -> Any:
    """A prior as a user writes it: a formula, or a family such as norm(0, 1)."""
    try:
        match node := ast.parse(_MODULES.sub("", text.strip()), mode="eval").body:
            case ast.Call(func=ast.Name(id=name)) if _is_family(name):
                return _called(getattr(stats, name), node)
        return _value(node)
    except (*_REFUSALS, MemoryError):
        raise InputError(
            f"{text[:200]!r} is not a continuous distribution of scipy.stats with numbers for its "
            "arguments, such as beta(20, 1.5, loc=-1, scale=2)."
        ) from None


def _is_family(name: str) -> bool:
    return isinstance(getattr(stats, name, None), stats.rv_continuous)


def _called(builder: Any, call: Any) -> Any:
    named = {str(keyword.arg): _value(keyword.value) for keyword in call.keywords}
    return builder(*map(_value, call.args), **named)


def _value(node: ast.expr) -> Any:
    match node:
        case ast.Constant(value=int(number) | float(number)):
            return float(number)
        case ast.Name(id="inf"):
            return math.inf
        case ast.List(elts=items):
            return [_value(item) for item in items]
        case ast.UnaryOp(op=ast.USub(), operand=operand):
            return -_value(operand)
        case ast.UnaryOp(op=ast.UAdd(), operand=operand):
            return _value(operand)
        case ast.BinOp(left=left, op=sign, right=right) if type(sign) in _OPERATORS:
            return _OPERATORS[type(sign)](_value(left), _value(right))
        case ast.Call(func=ast.Name(id=name)):
            return _called(_builder(name), node)
    raise ValueError(node)


def _builder(name: str) -> Any:
    found = getattr(stats, "Normal" if name == "StandardNormal" else name, None)
    if name in _FUNCTIONS or (isinstance(found, type) and hasattr(found, "icdf")):
        return found
    # `make_distribution` renames some of the older families, and capitalises the rest.
    renamed = getattr(sys.modules[stats.make_distribution.__module__], "_distribution_names", {})
    for old, family in vars(stats).items():
        if isinstance(family, stats.rv_continuous) and renamed.get(old, old.capitalize()) == name:
            return stats.make_distribution(family)
    raise ValueError(name)

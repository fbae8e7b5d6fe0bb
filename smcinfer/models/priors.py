"""A scipy distribution as a prior, on the real line that its support maps to."""

import math
import re
import sys
from typing import Any

import numpy as np
from numpy.polynomial import polynomial
from scipy import stats

from smcinfer.errors import InputError
from smcinfer.kernels.compiler.jit import Floats
from smcinfer.models.formulas import formula_of, from_formula
from smcinfer.models.support import WHOLE_LINE, Support

_NODES = np.cos(np.linspace(0.0, np.pi, 33))
_DEGREE = 10
_TOLERANCE = 1e-10
JOINT = (
    "Priors are independent, so write a joint or conditional one as a function of independent "
    'parameters, as "A hierarchical prior" does in the manual\'s page "Write a model".'
)


class Prior(Support):
    """`distribution`, cut to the parameter's `bounds` where it reaches beyond them."""

    def __init__(self, name: str, distribution: Any, bounds: tuple[float, float] = WHOLE_LINE):
        try:
            low, high = map(float, distribution.support())
            self._quantile = getattr(distribution, "ppf", None) or distribution.icdf
            # SciPy's newer discrete laws have a density, which is infinite at each of their values.
            densities = [float(distribution.logpdf(self._quantile(p))) for p in (0.4, 0.5)]
            usable = low < high and not np.isposinf(densities).all()
        except (AttributeError, TypeError, ValueError):
            usable = False
        if not usable and not hasattr(distribution, "support") and _may_be_joint(distribution):
            raise InputError(f"The prior of {name} is not a distribution of one number. {JOINT}")
        if not usable:
            raise InputError(
                f"The prior of {name} must be one continuous scipy distribution with valid "
                "arguments, such as scipy.stats.norm(loc=0, scale=1). After any shapes, the "
                "arguments are loc and scale, so uniform(loc=-3, scale=2) runs from -3 to -1."
            )
        self.distribution, self.bounds = distribution, bounds
        super().__init__(max(low, bounds[0]), min(high, bounds[1]))
        self.truncated = (self.low, self.high) != (low, high)
        self._below = float(distribution.cdf(self.low)) if self.low > low else 0.0
        self._mass = (float(distribution.cdf(self.high)) if self.high < high else 1.0) - self._below
        if not self._mass > 1e-12:
            raise InputError(
                f"The prior of {name} has no mass in ({bounds[0]:g}, {bounds[1]:g}), "
                f"where {name} must lie."
            )
        lower, upper = (self.unconstrain(self.quantile(p)) for p in (0.25, 0.75))
        # A length, on the real line, over which the density changes gently.
        self.spread = abs(upper - lower) / 2
        if self.bounded:
            self.spread = min(self.spread, 1.0)
        self._cells: dict[int, list[float]] = {}

    def quantile(self, probability: float) -> float:
        value = float(self._quantile(self._below + probability * self._mass))
        return min(
            max(value, math.nextafter(self.low, math.inf)), math.nextafter(self.high, -math.inf)
        )

    def shares_at_limits(self) -> dict[float, float]:
        """For each finite limit, the share of the mass that no float can tell from it."""
        shares = {}
        for limit, other in ((self.low, self.high), (self.high, self.low)):
            if math.isfinite(limit):
                step = max(abs(math.nextafter(limit, other) - limit), sys.float_info.min)
                ends = np.array([limit, limit + math.copysign(step, other - limit)])
                with np.errstate(all="ignore"):
                    shares[limit] = float(np.ptp(self.distribution.cdf(ends))) / self._mass
        return shares

    def log_density(self, u: float) -> float:
        """The log density on the real line, Jacobian included.

        One scipy call costs as much as a small filter run. So each cell of the line gets a
        polynomial when first visited, and keeps it only if it agrees with scipy to 1e-10.
        """
        if not abs(u) < 1e300:
            return -math.inf
        cell, within = divmod(u / self.spread, 1.0)
        coefficients = self._cell(cell)
        if not coefficients:
            return float(self._from_scipy([u])[0])
        total, z = 0.0, 2.0 * within - 1.0
        for coefficient in coefficients:
            total = total * z + coefficient
        return total

    def log_densities(self, u: Floats) -> Floats:
        """What `log_density` gives for each entry."""
        finite = np.abs(u) < 1e300
        cells, within = np.divmod(np.where(finite, u, 0.0) / self.spread, 1.0)
        visited = np.unique(cells)
        untabulated = [math.nan] * (_DEGREE + 1)
        rows = [self._cell(cell) or untabulated for cell in visited.tolist()]
        table = np.reshape(rows, (-1, _DEGREE + 1))
        total, z = np.zeros(len(u)), 2.0 * within - 1.0
        for coefficients in table.T[:, np.searchsorted(visited, cells)]:
            total = total * z + coefficients
        if (left := np.isnan(total) & finite).any():
            total[left] = self._from_scipy(u[left].tolist())
        return np.where(finite, total, -np.inf)

    def _cell(self, cell: float) -> list[float]:
        coefficients = self._cells.get(int(cell))
        if coefficients is None:
            coefficients = self._cells[int(cell)] = self._fit_cell(cell)
        return coefficients

    def _fit_cell(self, cell: float) -> list[float]:
        exact = self._from_scipy(((cell + (_NODES + 1.0) / 2.0) * self.spread).tolist())
        if not np.all(np.abs(exact) < 1e100):
            return []
        coefficients = polynomial.polyfit(_NODES, exact, _DEGREE)
        agrees = np.abs(polynomial.polyval(_NODES, coefficients) - exact).max() < _TOLERANCE
        return coefficients[::-1].tolist() if agrees else []

    def _from_scipy(self, points: list[float]) -> Floats:
        values = np.array([self.constrain(u) for u in points])
        with np.errstate(all="ignore"):
            density = self.distribution.logpdf(values) + [self.log_jacobian(u) for u in points]
        inside = (self.low < values) & (values < self.high) & np.isfinite(density)
        return np.where(inside, density - math.log(self._mass), -np.inf)

    def __str__(self) -> str:
        """The text by which a saved file knows it, and which `prior_text` spells out for people."""
        record = to_record(self.distribution)
        if record is None:  # its quantiles tell it from another of the same class
            quantiles = ", ".join(f"{float(self._quantile(p)):.4g}" for p in (0.25, 0.5, 0.75))
            return self._with_cut(f"{self._class_name()} with quartiles {quantiles}")
        if "formula" in record:
            return self._with_cut(record["formula"])
        arguments = [f"{value:g}" for value in record["args"]]
        arguments += [f"{key}={value:g}" for key, value in record["kwds"].items()]
        return self._with_cut(f"{record['name']}({', '.join(arguments)})")

    def is_described_by(self, text: str) -> bool:
        """Formats 1 and 2 gave only the class of a prior that is not a named family."""
        return text in (str(self), self._with_cut(self._class_name()))

    def _class_name(self) -> str:
        return type(getattr(self.distribution, "dist", self.distribution)).__name__

    def _with_cut(self, text: str) -> str:
        return f"{text} cut to ({self.low:g}, {self.high:g})" if self.truncated else text


def _may_be_joint(given: Any) -> bool:
    return callable(given) or hasattr(given, "rvs")


def format_version_of(text: str) -> int:
    """The oldest saved format whose readers would describe a prior by this text."""
    return 1 if re.fullmatch(r"(\w+|[a-z]\w*\([^()]*\))( cut to .*)?", text) else 3


def to_record(distribution: Any) -> dict[str, Any] | None:
    """Plain values from which `from_record` rebuilds one of scipy's distributions."""
    if formula := formula_of(distribution):
        return {"formula": formula}
    family = getattr(distribution, "dist", None)
    name = getattr(family, "name", None)
    if not isinstance(name, str) or type(getattr(stats, name, None)) is not type(family):
        return None
    try:
        arguments = [float(value) for value in distribution.args]
        keywords = {key: float(value) for key, value in distribution.kwds.items()}
    except (TypeError, ValueError):  # `Prior` says what is wrong with it
        return None
    return {"name": name, "args": arguments, "kwds": keywords}


def from_record(record: dict[str, Any]) -> Any:
    if "formula" in record:
        return from_formula(record["formula"])
    family = getattr(stats, record["name"], None)
    if not isinstance(family, stats.rv_continuous):
        raise InputError(f"{record['name']!r} is not a continuous distribution of scipy.stats.")
    return family(*record["args"], **record["kwds"])

"""Which parts an SV model has, and so its name, its parameters and its equations in print."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from typing import Any

from smcinfer.models.sv.errors import ERROR_LAWS
from smcinfer.models.sv.terms import Terms

JUMPS = ("jump_chance", "jump_mean", "jump_sd")
VARIANTS: dict[str, dict[str, Any]] = {
    f"sv-{errors}".removesuffix("-normal") + "-jumps" * jumps + "-leverage" * leverage: {
        "errors": errors,
        "leverage": leverage,
        "jumps": jumps,
    }
    for errors, jumps in [*((name, False) for name in ERROR_LAWS), ("normal", True)]
    for leverage in (False, True)
}


@dataclass(frozen=True)
class Form:
    """The arguments of `StochasticVolatility`, with each table as the names of its columns."""

    errors: str
    leverage: bool
    jumps: bool = False
    mean: str = "zero"
    lags: int = 0
    regressors: list[str] = field(default_factory=list)
    volatility_regressors: list[str] = field(default_factory=list)
    seasonal: str | None = None
    realised: str | None = None

    @property
    def is_plain(self) -> bool:
        return self == Form(self.errors, self.leverage)

    @property
    def variant(self) -> str:
        return next(name for name, kind in VARIANTS.items() if kind.items() <= vars(self).items())

    @property
    def name(self) -> str:
        parts = {
            "mean": self.mean == "constant" and not (self.lags or self.regressors),
            f"ar{self.lags}": self.lags,
            "regressors": self.regressors,
            "volatility-regressors": self.volatility_regressors,
            str(self.seasonal): self.seasonal,
            "realised": self.realised is not None,
        }
        return "+".join([self.variant, *(part for part, present in parts.items() if present)])

    @property
    def explains(self) -> tuple[str, ...]:
        """For `Family.explains`."""
        pattern = self.seasonal == "time-of-day" or self.volatility_regressors
        signs = {"mean": self.mean == "constant", "levels": self.lags, "daily pattern": pattern}
        return tuple(sign for sign, explained in signs.items() if explained)

    def options(self) -> dict[str, Any]:
        others = {k: v for k, v in asdict(self).items() if k not in VARIANTS[self.variant]}
        return {"model": self.variant} | others

    def to_saved(self) -> dict[str, Any]:
        """Only what differs from a plain model, whose record is then that of format 1."""
        plain = asdict(Form(self.errors, self.leverage))
        further = {name: value for name, value in asdict(self).items() if value != plain[name]}
        return {"errors": self.errors, "leverage": self.leverage} | further

    @classmethod
    def from_saved(cls, saved: Mapping[str, Any]) -> "Form":
        return cls(**{name: value for name, value in saved.items() if name != "priors"})

    def parameters(self, terms: Terms) -> list[str]:
        return [
            *("mu", "phi", "sigma"),
            *ERROR_LAWS[self.errors].priors,
            *["rho"] * self.leverage,
            *["intercept"] * (self.mean == "constant"),
            *terms.slopes,
            *terms.gammas,
            *JUMPS * self.jumps,
            *terms.measure_priors,
        ]

    def description(self, terms: Terms) -> str:
        law = ERROR_LAWS[self.errors]
        lagged = [f"y[t-{k + 1}]" for k in range(self.lags)]
        mean = ["intercept"] * (self.mean == "constant")
        mean += _products(terms.slopes, lagged + [f"{name}[t]" for name in self.regressors])
        shift = _products(terms.gammas, [f"{name}[t]" for name in self.volatility_regressors])
        shift += [f"a {self.seasonal} pattern"] if self.seasonal else []
        level = "h[t] + v[t]" if shift else "h[t]"
        link = f", eta[t] correlated by rho with {law.shock_name}" if self.leverage else ""
        lines = {
            f"y[t] = {'m[t] + ' if mean else ''}exp({f'({level})' if shift else level} / 2) eps[t]"
            f"{' + jump[t]' if self.jumps else law.description}": True,
            f"h[t+1] = mu + phi (h[t] - mu) + sigma eta[t]{link}": True,
            f"m[t] = {' + '.join(mean)}": mean,
            f"v[t] = {' + '.join(shift)}{_season_words(terms)}": shift,
            "jump[t] ~ N(jump_mean, jump_sd^2) with probability jump_chance, or else 0": self.jumps,
            f"log {self.realised}[t] ~ {_measure_words(level, terms)}": terms.measures,
        }
        return "\n".join(line for line, present in lines.items() if present)


def _products(coefficients: list[str], terms: list[str]) -> list[str]:
    return [f"{name} {term}" for name, term in zip(coefficients, terms, strict=False)]


def _measure_words(level: str, terms: Terms) -> str:
    if terms.independent:
        return f"N(realised_bias + {level}, realised_sd^2), which the likelihood covers too"
    return (
        f"N(realised_bias + {level} + realised_size log q + realised_sign z / sqrt(q),\n"
        "  sd realised_sd / q^realised_taper), which the likelihood covers too,\n"
        "  where z is the return's error over its volatility, and q = 1 + z^2"
    )


def _season_words(terms: Terms) -> str:
    if terms.season is None:
        return ""
    between = ", and linear between those times" if terms.season.interpolates else ""
    return f", which is 0 at {terms.season.base} and elsewhere the gamma so named{between}"

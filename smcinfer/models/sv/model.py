"""The stochastic-volatility models, with their priors."""

import copy
import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from functools import partial
from typing import Any, Self, SupportsIndex, TypeAlias

import numpy as np
import pandas as pd
from scipy import stats

from smcinfer.errors import InputError, require_choice, require_count
from smcinfer.kernels.compiler.jit import Floats
from smcinfer.models.family import Family, Transition
from smcinfer.models.law import Given
from smcinfer.models.model import Model, spec_of
from smcinfer.models.priors import from_record, to_record
from smcinfer.models.records import FORMAT, FROM_DATA, ModelRecord, Seen
from smcinfer.models.simulation import Simulation
from smcinfer.models.support import WHOLE_LINE
from smcinfer.models.sv import scales
from smcinfer.models.sv.composed import model_functions
from smcinfer.models.sv.errors import ERROR_LAWS
from smcinfer.models.sv.extended_law import ExtendedLaw
from smcinfer.models.sv.form import JUMPS, Form
from smcinfer.models.sv.law import VolatilityLaw
from smcinfer.models.sv.measure import GIVEN_RETURN, REFIT
from smcinfer.models.sv.priors import BOUNDS, GUESS, PRIOR_LIMITS, PRIOR_SETS, basic_priors
from smcinfer.models.sv.remedies import remedy
from smcinfer.models.sv.seasons import KINDS, Season
from smcinfer.models.sv.start import quasi_likelihood_fit
from smcinfer.models.sv.terms import REALISED, Terms, given_terms
from smcinfer.series.observations import Observations

# Values that suit daily percent returns, for simulation.
TYPICAL_VALUES = {"mu": -1.0, "phi": 0.97, "sigma": 0.17, "nu": 8.0, "skew": -0.15, "rho": -0.4}
TYPICAL_VALUES |= {"intercept": 0.03, "jump_chance": 0.01, "jump_mean": -1.0, "jump_sd": 2.0}
TYPICAL_VALUES |= {"realised_bias": -0.3, "realised_sd": 0.6}
SAVED_AS = "stochastic_volatility"
# A key of `from_data`. A file that has a measure and lacks it holds the independent measure.
_GIVEN_RETURN = "measure_given_return"
_LEAST_FOR_SCALES = 20  # returns
_PERSISTENT_START = {"phi": 0.98, "sigma": 0.15}
# In less than a year of returns, volatility that does not persist is often a peak of its own.
_FLEETING_START, _SHORT = {"phi": -0.3, "sigma": 0.7}, 240
_Given: TypeAlias = tuple[Mapping[str, Any], Mapping[str, float]]  # priors and fixed values


def _guess(from_data: Mapping[str, float], y: Floats) -> dict[str, float]:
    moves = np.abs(y[np.abs(y) > 0])
    level = {"mu": 2 * math.log(np.median(moves) / stats.norm.ppf(0.75))} if moves.size else {}
    return level | GUESS | dict(from_data)


@dataclass(frozen=True, kw_only=True)
class _Family(Family):
    has_mean: bool

    def starts(self, y: Floats) -> list[dict[str, float]]:
        first = _PERSISTENT_START if self.has_mean else quasi_likelihood_fit(y)
        return [first, _FLEETING_START] if len(y) < _SHORT else [first]


class StochasticVolatility(Model):
    """Returns whose log variance h follows a stationary AR(1) process with mean mu.

    The options combine freely, except that jumps go with normal errors. Tables and series are
    matched to the returns by index. The default priors of the coefficients and of the jumps' size
    take their scale from the first data that the model meets; a result's `model` has them.

    Args:
        errors: "normal"; "t" for Student-t errors with the parameter nu; or "skew-t" for Hansen's
            skewed ones, with nu and skew. All have mean 0 and variance 1.
        leverage: Whether a return's shock is correlated, by rho, with the next move of h.
        priors: "stochvol" or "persistent", or a dict of scipy distributions that replace some of
            the "stochvol" priors.
        fixed: Parameters held at given values.
        mean: "zero", or "constant" for an `intercept`, which is the default with `lags` or
            `regressors`.
        lags: The number of earlier returns in the mean, with coefficients ar1, ar2 and so on. The
            likelihood is conditional on the first so many, and on as many after a missing one.
        regressors: A table of terms in the mean. A column NAME has the coefficient beta_NAME.
        volatility_regressors: The same for the log variance, with coefficients gamma_NAME.
        seasonal: "weekday" or "time-of-day", for a pattern in the log variance, from the dates.
        jumps: Whether a return has, with the probability jump_chance, an added normal jump of
            jump_mean and jump_sd. `volatility` then gives each date's `jump_probability`.
        realised: A series of estimates of each period's variance, such as `read_range` gives. Its
            log is the log variance plus realised_bias, with a normal error of sd realised_sd.
            realised_size, realised_sign and realised_taper say how it depends on the same
            period's return, and are zero where a table of values leaves them out.
    """

    errors: str
    leverage: bool
    _form: Form
    _terms: Terms
    _transition: Transition
    _from_data: dict[str, Any] | None  # None until the model has met its data
    _given: _Given

    def __init__(
        self,
        errors: str = "normal",
        leverage: bool = False,
        priors: str | Mapping[str, Any] = "stochvol",
        fixed: Mapping[str, float] | None = None,
        *,
        mean: str | None = None,
        lags: int = 0,
        regressors: Any = None,
        volatility_regressors: Any = None,
        seasonal: str | None = None,
        jumps: bool = False,
        realised: Any = None,
    ) -> None:
        require_choice("errors", errors, ERROR_LAWS)
        if jumps and errors != "normal":
            raise InputError(
                f"Jumps and {errors} errors explain the same tails: choose one or the other."
            )
        lags, leverage = require_count("lags", lags, 0), bool(leverage)
        if mean is None:
            mean = "constant" if lags or regressors is not None else "zero"
        require_choice("mean", mean, ("zero", "constant"))
        if seasonal is not None:
            require_choice("seasonal", seasonal, KINDS)
        terms = given_terms(lags, regressors, volatility_regressors, realised, leverage)
        form = Form(
            errors, leverage, bool(jumps), mean, lags, terms.regressors,
            terms.volatility_regressors, seasonal, terms.realised,
        )  # fmt: skip
        if not isinstance(priors, Mapping):
            priors = basic_priors(priors)
        given = dict(priors), dict(fixed or {})
        vars(self).update(errors=errors, leverage=leverage, _form=form, _given=given)
        self._build(terms, None)

    def __reduce_ex__(self, protocol: SupportsIndex) -> Any:
        """Its functions are closures, which pickle cannot store, so it is built again."""
        if type(self) is not StochasticVolatility:
            return super().__reduce_ex__(protocol)
        return _built, (self._form, self._given, self._current_terms(), self._from_data)

    def __copy__(self) -> Self:
        other = object.__new__(type(self))
        vars(other).update(vars(self))
        return other

    def simulate(
        self, params: Mapping[str, Any] | None, length: int, seed: int | None = None
    ) -> Simulation:
        """Draw `length` returns, with the states behind them.

        A model with regressors or a realised measure is drawn at their first rows, and takes their
        index. A realised measure is drawn too, as the column `realised` beside the states.
        """
        y, states = super().simulate(params, length, seed)
        spec, terms = spec_of(self), self._current_terms()
        if terms.measures and isinstance(law := spec.family.law, ExtendedLaw):
            # The first returns were drawn as if zeros came before them.
            _, mean, variance = (np.nan_to_num(part)[:, None] for part in terms.parts(y))
            values: Any = spec.parameters.complete(params)
            given = Given(
                states.to_numpy(), values, {"mean_terms": mean, "variance_terms": variance}
            )
            centres, sds = law.measure_law(y.to_numpy().reshape(-1, 1), given)
            noise = np.random.default_rng(seed).spawn(1)[0].standard_normal(length)
            states[REALISED] = np.exp(centres[:, 0] + sds[:, 0] * noise)
        return Simulation(y, states)

    def _build(self, terms: Terms, from_data: dict[str, Any] | None) -> None:
        form, (priors, fixed) = self._form, self._given
        if from_data is not None and from_data["season"]:
            terms = terms.with_season(Season(**from_data["season"]))
        if from_data is not None and terms.measures and _GIVEN_RETURN not in from_data:
            terms = terms.with_independent_measure()
        names = form.parameters(terms)
        if form.seasonal and not terms.season:  # whose coefficients are not yet known
            priors, fixed = (
                {k: v for k, v in each.items() if k in names or not str(k).startswith("gamma_")}
                for each in self._given
            )
        for name in priors:
            require_choice("A prior's name", name, names)
        if unknown := [name for name in fixed if name not in names]:
            listed = ", ".join(names)
            raise InputError(f"The model has no parameter {unknown[0]!r}; it has {listed}.")
        known = from_data or {"scales": scales.usual_scales(terms), "guess": {}}
        usual = PRIOR_SETS["stochvol"] | terms.measure_priors
        usual |= {k: scales.scaled_prior(k, v) for k, v in known["scales"].items() if k in names}
        functions, transition = model_functions(form, terms)
        vars(self).update(_terms=terms, _from_data=from_data, _transition=transition)
        super().__init__(
            **functions,
            priors={name: priors.get(name, usual[name]) for name in names},
            guess=partial(_guess, known["guess"]),
            fixed=fixed,
            bounds={name: BOUNDS.get(name, WHOLE_LINE) for name in names},
            state_names=("h",),
            name=form.name,
            description=form.description(terms),
        )
        if terms.table.columns.empty:
            vars(self)["covariates"] = None

    def _current_terms(self) -> Terms:
        """With any rows that the model has gained since it was built."""
        return self._terms.with_table(
            self._terms.table if self.covariates is None else self.covariates
        )

    def _settled(
        self, y: Observations, known: int | None, from_data: Mapping[str, Any] | None
    ) -> Self:
        made_up = not isinstance(spec_of(self).covariates, Terms | None)
        if self._form.is_plain or self._from_data is not None or made_up or y.ndim > 1:
            return self
        other, terms = copy.copy(self), self._current_terms()
        other._build(terms, dict(from_data or self._measure(terms, y, known)))
        return other

    def _unsettled(self) -> Self:
        if self._from_data is None or "seen" not in self._from_data:
            return self
        other, (priors, fixed) = copy.copy(self), self._given
        scaled = self._from_data["seen"]["priors"]  # which a saved model holds as if given
        vars(other)["_given"] = {k: v for k, v in priors.items() if k not in scaled}, fixed
        other._build(self._current_terms(), None)
        return other

    def _measure(self, terms: Terms, y: Observations, known: int | None) -> dict[str, Any]:
        season = Season.of(self._form.seasonal, y.index) if self._form.seasonal else None
        terms, counts = terms.with_season(season), y.notna().to_numpy().cumsum()
        least = int(counts.searchsorted(_LEAST_FOR_SCALES)) + 1
        used = len(y) if known is None else min(max(known, least), len(y))
        found = scales.measured(terms, y, used, self._form.mean == "constant")
        chosen = {*self._given[0], *self._given[1]}
        scaled = [k for k in self._form.parameters(terms) if k in found["scales"].keys() - chosen]
        words = "these data" if known is None else f"the first {used} returns"
        note = f"Scaled by {words}: {', '.join(scaled)}" if scaled else ""
        seen = Seen.of(y.index[:used], scaled)._asdict()
        marks = {_GIVEN_RETURN: True} if terms.measures else {}
        return {**found, "season": season and asdict(season), "note": note, "seen": seen, **marks}

    def _family(self) -> Family:
        as_built = type(self) is StochasticVolatility  # a subclass may have changed anything
        form, terms = self._form, self._terms
        records = {name: to_record(prior) for name, prior in self.priors.items()}
        saved: dict[str, Any] = {}
        if as_built and all(records.values()):
            saved[SAVED_AS] = form.to_saved() | {"priors": records}
        if "skew" in self.priors or GIVEN_RETURN[0] in self.priors:
            saved[FORMAT] = 4
        law: Any = VolatilityLaw(ERROR_LAWS[self.errors], self.leverage)
        if not form.is_plain:
            saved[FROM_DATA] = self._from_data
            law = ExtendedLaw(
                law, terms.slopes, terms.gammas, form.mean == "constant", form.jumps,
                sees_returns_alone=form.realised is None,
            )  # fmt: skip
        groups = {"slopes": terms.slopes, "gammas": terms.gammas, "tails": JUMPS * form.jumps}
        return _Family(
            prior_limits=PRIOR_LIMITS,
            absent={name: 0.0 for name in GIVEN_RETURN if name in self.priors},
            law=law,
            transition=self._transition if as_built else None,
            suits_guide=as_built,
            has_broad_modes=as_built,
            broadcasts_constants=as_built,
            covariates=terms,
            groups={group: tuple(names) for group, names in groups.items() if names},
            explains=form.explains,
            remedy=partial(remedy, form),
            saved=saved,
            has_mean=not law.is_centred,
        )


def options_of(record: ModelRecord) -> dict[str, Any] | None:
    """The name of a saved model's variant, and its options with tables as their columns' names."""
    saved = record.built_in.get(SAVED_AS)
    return None if saved is None else Form.from_saved(saved).options()


def refit_warnings(record: ModelRecord) -> list[str]:
    """The reasons why a saved result's model should no longer be used."""
    outdated = "realised_sd" in {*record.priors, *record.fixed} and record.from_data
    return [REFIT] if outdated and _GIVEN_RETURN not in record.from_data else []


def rebuild(record: ModelRecord) -> StochasticVolatility:
    """The model whose `Family.saved` is in this record."""
    saved, table = record.built_in[SAVED_AS], record.covariates
    form = Form.from_saved(saved)
    table = pd.DataFrame() if table is None else pd.DataFrame(table)
    priors = {name: from_record(prior) for name, prior in saved["priors"].items()}
    terms = Terms(
        table, form.lags, form.regressors, form.volatility_regressors, form.realised, form.leverage
    )
    return _built(form, (priors, record.fixed), terms, record.built_in.get(FROM_DATA))


def _built(
    form: Form, given: _Given, terms: Terms, from_data: dict[str, Any] | None
) -> StochasticVolatility:
    model = object.__new__(StochasticVolatility)
    vars(model).update(errors=form.errors, leverage=form.leverage, _form=form, _given=given)
    model._build(terms, from_data)
    return model

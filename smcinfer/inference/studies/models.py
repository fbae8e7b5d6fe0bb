"""Which of several models the data favour, by their evidence."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy.special import softmax

from smcinfer.errors import InputError
from smcinfer.filters.estimator import Evaluator
from smcinfer.inference.calls import call_code
from smcinfer.inference.pmmh.evidence import MOST_ERROR
from smcinfer.inference.pmmh.printout import fit_arguments
from smcinfer.inference.pmmh.result import Fit
from smcinfer.inference.pmmh.sampled import run_record_of
from smcinfer.inference.pmmh.verdict import sampling_doubts
from smcinfer.inference.result import Result, model_record_of
from smcinfer.models.catalogue import named_model
from smcinfer.models.model import Model
from smcinfer.report import text
from smcinfer.report.html.outline import Outline, Plot, Table

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_CAVEAT = "Evidence depends on the priors, however many data there are."
# Kass & Raftery (1995), in log Bayes factors.
_STRENGTHS = (
    (1.0, "only barely"),
    (3.0, "moderately"),
    (5.0, "strongly"),
    (np.inf, "very strongly"),
)


@dataclass(frozen=True, eq=False, repr=False)
class ModelComparison(Result):
    """Models ranked by their evidence. Printing it gives the table and a verdict.

    Attributes:
        table: A row per model: `log_evidence`, its Monte Carlo `error`, the `log_bayes_factor`
            against the best model, and the `probability` of each if all were equally likely before.
        fits: The fit behind each row.
    """

    table: pd.DataFrame
    fits: dict[str, Fit]
    seed: int

    @property
    def best(self) -> str:
        """The name of the model with the highest evidence."""
        return str(self.table["log_evidence"].idxmax())

    @property
    def warnings(self) -> list[str]:
        """Each reason to doubt a fit, with the name of its model."""
        return [
            f"{name}: {line}" for name, fit in self.fits.items() for line in sampling_doubts(fit)
        ]

    def plot(self) -> "Figure":
        """Each model's log Bayes factor and probability."""
        from smcinfer.report.plots.comparison import plot_evidence

        return plot_evidence(self.table)

    def _verdict(self) -> str:
        leaders = self.table.sort_values("log_evidence", ascending=False).iloc[:2]
        if len(leaders) < 2:
            return ""
        if self.table["error"].max() > MOST_ERROR:
            return "The evidence is too uncertain to rank these models."
        (first, second), gap = leaders.index, -leaders["log_bayes_factor"].iloc[1]
        if gap < 2 * np.hypot(*leaders["error"]):
            return f"The data favour {first} and {second} equally, within Monte Carlo error."
        strength = next(words for limit, words in _STRENGTHS if gap < limit)
        return f"The data favour {first} over {second} {strength} (log Bayes factor {gap:.2f})."

    def _text(self) -> str:
        data = text.describe_data(next(iter(self.fits.values())).y)
        table = self.table.rename_axis(index=None).to_string(float_format="{:.3f}".format)
        return (
            f"{text.labelled({'Data': data, 'Seed': str(self.seed)})}\n\n{table}\n\n"
            f"{self._verdict()}\n{_CAVEAT}"
        )

    def _outline(self) -> Outline:
        fits = list(self.fits.values())
        y, records = fits[0].y, {name: model_record_of(fit) for name, fit in self.fits.items()}
        arguments = fit_arguments(fits)
        arguments["estimators"] = arguments.pop("estimator")
        data, caption = text.describe_data(y), "The evidence for each model."
        estimates = [
            Table(text.summary_cells(fit.summary()).rename_axis(str(name)))
            for name, fit in self.fits.items()
        ]
        return Outline(
            title=text.titled("Models compared", y),
            verdict=self._verdict() or "There is only one model, so nothing is ranked.",
            sound=all(fit.converged for fit in fits) and self.table["error"].max() <= MOST_ERROR,
            settings={"Data": data, **text.model_lines(records), "Seed": str(self.seed)},
            account=y.attrs.get("account", ""),
            tables=[Table(self.table.map("{:.3f}".format), _CAVEAT), *estimates],
            plots=[Plot("comparison.png", caption, self.plot)],
            call=call_code("compare", data, model=records, **arguments, seed=self.seed),
            concerns=[line for fit in fits for line in run_record_of(fit).concerns],
        )


def ranked(fits: dict[str, Fit], seed: int) -> ModelComparison:
    rows = [(fit.log_evidence, fit.log_evidence_error) for fit in fits.values()]
    table = pd.DataFrame(rows, pd.Index(list(fits), name="model"), ["log_evidence", "error"])
    table["log_bayes_factor"] = table["log_evidence"] - table["log_evidence"].max()
    table["probability"] = softmax(table["log_evidence"].to_numpy())
    return ModelComparison(table, fits, seed)


def named_models(models: Mapping[str, Model] | Sequence[Model | str]) -> dict[str, Model]:
    if isinstance(models, Mapping):
        named = dict(models)
    else:
        named = {}
        for model in models.split(",") if isinstance(models, str) else models:
            if not isinstance(model, Model):
                model = named_model(model)
            named[model.name] = model
    if not named or (len(named) != len(models) and not isinstance(models, str)):
        raise InputError("Give the models to compare as a dict, or as a list with distinct names.")
    return named


def require_same_data(evaluators: Mapping[str, Evaluator]) -> None:
    """Evidence is a density of the data, so it can rank only models of the very same data."""
    (first, ours), *others = ((name, e.spec.scored(e.y)) for name, e in evaluators.items())
    for name, theirs in others:
        if not np.array_equal(ours[:, 1:], theirs[:, 1:], equal_nan=True):
            raise InputError(
                f"{first} and {name} do not have the same realised measure, so their evidence is "
                "of different data. Compare their forecasts of the returns, with backtest."
            )
        if not np.array_equal(ours, theirs, equal_nan=True):
            raise InputError(
                f"{first} and {name} have different lags, so their evidence is of different "
                "returns. Give each the most lags, and fix the unwanted ones, as in "
                'fixed={"ar2": 0}.'
            )


def require_unbiased(estimator: Any) -> Any:
    if isinstance(estimator, Mapping | list | tuple):
        raise InputError("Compare several models or several estimators, not both at once.")
    if not getattr(estimator, "unbiased", True):
        raise InputError(
            f"{estimator} gives a biased likelihood, so its evidence cannot rank models: "
            "use GuidedPF or BPF."
        )
    return estimator

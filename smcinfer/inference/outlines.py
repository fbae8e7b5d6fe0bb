"""The parts of a report that all results on one series share."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

from smcinfer.inference.calls import call_code
from smcinfer.inference.result import advice_of, model_record_of
from smcinfer.models.model import spec_of
from smcinfer.report import text
from smcinfer.report.html.outline import Outline, Plot, Table

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_CAPTIONS = {
    "trace": "Each chain's density and draws. The chains should agree, and none should drift or "
    "stand still.",
    "acf": "The autocorrelation of the draws. The sooner it falls, the more each draw is worth.",
    "pair": "The posterior of each pair of parameters.",
    "profile": "Profile likelihoods. Where one departs from its parabola, trust the profile "
    "rather than the standard error.",
    "params": "The posterior of each parameter from the data up to each date, and the effective "
    "number of parameter particles.",
    "volatility": "The returns and their volatility, with forecasts of volatility and risk.",
    "residuals": "One-step residuals. A bend in the Q-Q plot means that the model's tails are "
    "wrong, and autocorrelation of the squares that it misses some of the changes in variance.",
}


def series_outline(
    result: Any,
    *,
    method: str,
    verdict: str,
    sound: bool,
    settings: Mapping[str, str],
    table: Table,
    plots: Sequence[str],
    function: str,
    arguments: Mapping[str, Any],
) -> Outline:
    """The outline of a result that has `states`, `forecast` and `plot`.

    Args:
        plots: The kinds of `plot` that show its parameters.
        function: The name in `smcinfer` that made it, from these `arguments`.
    """
    record, y, advice = model_record_of(result), result.y, advice_of(result)
    of_returns = result.model is not None and spec_of(result.model).family.law is not None
    kinds = [
        *(["volatility"] if of_returns else []),
        *(plots if record.priors else ()),
        "residuals",
    ]
    shown = [Plot(f"{kind}.png", _CAPTIONS[kind], partial(result.plot, kind)) for kind in kinds]
    if not of_returns:
        caption = "The observations, and the mean of each hidden state with a 90% band."
        shown.insert(0, Plot("states.png", caption, partial(_plot_states, result)))
    return Outline(
        title=f"{text.titled(record.name, y)}: {method}",
        verdict=f"{verdict}\n{advice}".strip(),
        sound=sound,
        doubtful=bool(advice),
        settings=settings,
        account=y.attrs.get("account", ""),
        tables=[table],
        plots=shown,
        forecast=partial(result.forecast, 1) if record.units else result.forecast,
        call=call_code(function, text.describe_data(y), model=record, **arguments),
    )


def _plot_states(result: Any) -> "Figure":
    from smcinfer.report.plots.states import plot_states

    return plot_states(result.y, result.states(), f"{model_record_of(result).name}: hidden states")

"""The result of fitting one model to many series."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

from smcinfer.filters.estimator import traits_of
from smcinfer.inference.pmmh.result import Fit, free_evidence, sampler_line
from smcinfer.inference.result import (
    Result,
    model_record_of,
)
from smcinfer.models.model import Model, spec_of
from smcinfer.report import text

_STOPPED = "The run was stopped before this series."
_MEASURES = ("ess", "r_hat", "acceptance_rate", "log_evidence", "log_evidence_error")


@dataclass(frozen=True, eq=False, repr=False)
class ManyFits(Result):
    """Printing it gives the table, then each failure and warning."""

    _outcomes: dict[Any, Fit | str | None]  # the cause of a failure, or None if not reached
    model: Model
    seed: int

    @property
    def fits(self) -> dict[Any, Fit]:
        return {name: found for name, found in self._outcomes.items() if isinstance(found, Fit)}

    @property
    def failures(self) -> dict[Any, str]:
        """Why each of the other series has no fit."""
        outcomes = self._outcomes.items()
        return {name: found or _STOPPED for name, found in outcomes if not isinstance(found, Fit)}

    @property
    def finished(self) -> bool:
        """False if the run was stopped before it had tried every series."""
        return None not in self._outcomes.values()

    @property
    def table(self) -> pd.DataFrame:
        """A row per series: each parameter's mean and sd, the worst ESS and R-hat, and verdicts."""
        moments = [
            f"{name}_{of}" for name in spec_of(self.model).parameters.free for of in ("mean", "sd")
        ]
        columns = ["observations", "particles", *moments, *_MEASURES, "converged", "failure"]
        fits, failures = self.fits, self.failures
        rows = [
            _row(fits[name]) if name in fits else {"converged": False, "failure": failures[name]}
            for name in self._outcomes
        ]
        index = pd.Index(list(self._outcomes), name="series", tupleize_cols=False)
        table = pd.DataFrame(rows, index, columns)
        return table.astype({"observations": "Int64", "particles": "Int64"})

    @property
    def warnings(self) -> list[str]:
        """Each failure, and each reason to doubt a fit, with the name of its series."""
        sentences = []
        for name, found in self._outcomes.items():
            if isinstance(found, Fit):
                sentences += [f"{name}: {line}" for line in found.warnings]
            elif found is not None:
                sentences.append(f"{name} was not fitted. {found}")
        if missed := list(self._outcomes.values()).count(None):
            sentences.append(f"The run was stopped with {missed} series left: resume it.")
        return sentences

    def _text(self) -> str:
        fits = self.fits
        verdict = f"Fitted {len(fits)} of {len(self._outcomes)} series"
        if not fits:
            return f"{verdict}."
        first = next(iter(fits.values()))
        lines = text.setting_lines(model_record_of(first), first.y) | {
            "Data": "",
            "Sampler": sampler_line(first),
        }
        table = text.series_table(self.table, list(spec_of(self.model).parameters.free))
        converged = sum(fit.converged for fit in fits.values())
        return (
            f"{text.labelled(lines)}\n\n{table}\n\nEach parameter is its posterior mean (sd); "
            f"ess and r_hat are the worst.\n{verdict}, of which {converged} converged."
        )


def with_failures(many: ManyFits, causes: Mapping[Any, str], order: Sequence[Any]) -> ManyFits:
    """The same, with rows for further series that could not even be read."""
    outcomes = {name: causes.get(name) or many._outcomes[name] for name in order}
    return ManyFits(outcomes, many.model, many.seed)


def _row(fit: Fit) -> dict[str, Any]:
    summary = fit.summary()
    evidence = free_evidence(fit)
    worst = summary[["ess_bulk", "ess_tail"]].min(axis=None, skipna=False)
    measures = worst, summary["r_hat"].max(skipna=False), fit.acceptance_rate, *evidence
    return {
        "observations": len(fit.y),
        "particles": traits_of(fit.estimator).particles,
        **{f"{name}_{of}": row[of] for name, row in summary.iterrows() for of in ("mean", "sd")},
        **dict(zip(_MEASURES, measures, strict=True)),
        "converged": fit.converged,
        "failure": "",
    }

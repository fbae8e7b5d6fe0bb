"""The result of fitting one model to many series."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

from smcinfer.filters.estimator import traits_of
from smcinfer.inference.calls import call_code
from smcinfer.inference.pmmh.printout import fit_arguments, sampler_line
from smcinfer.inference.pmmh.result import Fit
from smcinfer.inference.pmmh.sampled import free_evidence
from smcinfer.inference.result import (
    Result,
    model_record_of,
)
from smcinfer.models.model import Model, spec_of
from smcinfer.models.records import ModelRecord
from smcinfer.report import text
from smcinfer.report.html.outline import Outline, Table

_STOPPED = "The run was stopped before this series."
_LEGEND = "Each parameter is its posterior mean (sd); ess and r_hat are the worst."
_MEASURES = ("ess", "r_hat", "acceptance_rate", "log_evidence", "log_evidence_error")


@dataclass(frozen=True, eq=False, repr=False)
class ManyFits(Result):
    """One model fitted to each of many series. Printing it gives the table and each failure."""

    _outcomes: dict[Any, Fit | str | None]  # the cause of a failure, or None if not reached
    model: Model
    seed: int

    @property
    def fits(self) -> dict[Any, Fit]:
        """The fit of each series that has one, by name."""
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

    def _lines(self) -> dict[str, str]:
        first = next(iter(self.fits.values()))
        return text.setting_lines(model_record_of(first), first.y) | {
            "Data": "",
            "Sampler": sampler_line(first),
        }

    def _cells(self) -> pd.DataFrame:
        return text.series_cells(self.table, list(spec_of(self.model).parameters.free))

    def _verdict(self) -> str:
        fits = self.fits
        converged = f", of which {sum(fit.converged for fit in fits.values())} converged"
        return f"Fitted {len(fits)} of {len(self._outcomes)} series{converged if fits else ''}."

    def _text(self) -> str:
        if not self.fits:
            return self._verdict()
        table = self._cells().to_string()
        return f"{text.labelled(self._lines())}\n\n{table}\n\n{_LEGEND}\n{self._verdict()}"

    def _outline(self) -> Outline:
        fits, record = list(self.fits.values()), ModelRecord.of(self.model)
        read = "\n".join(fit.y.attrs.get("account") or text.describe_data(fit.y) for fit in fits)
        data = f"{len(self._outcomes)} series"
        arguments = fit_arguments(fits) if fits else {}
        return Outline(
            title=f"{record.name} on {data}",
            verdict=self._verdict(),
            sound=not self.failures and all(fit.converged for fit in fits),
            settings=self._lines() | {"Data": read} if fits else {},
            tables=[Table(self._cells(), _LEGEND)] if fits else [],
            call=call_code("fit_many", data, model=record, **arguments, seed=self.seed),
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

"""What all results share."""

from abc import ABC, abstractmethod
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import pandas as pd
import xarray as xr

from smcinfer.errors import InputError
from smcinfer.filters.estimator import Estimator
from smcinfer.filters.registry import describe_estimator, format_version
from smcinfer.inference.model_checks import Findings, examine
from smcinfer.models.model import Model, required_law, spec_of
from smcinfer.models.records import ModelRecord, saved_covariates
from smcinfer.report import storage, text
from smcinfer.report.files import replacing, require_writable_file
from smcinfer.report.html.outline import Outline
from smcinfer.series.observations import Observations


class Result(ABC):
    """What a method returns. Printing it gives its report, followed by its warnings."""

    if TYPE_CHECKING:  # at run time, a property here could not become a dataclass's field

        @property
        def warnings(self) -> list[str]:
            """Each reason to doubt this result, as a sentence."""

    @abstractmethod
    def _text(self) -> str:
        """The report, without the warnings."""

    @abstractmethod
    def _outline(self) -> Outline:
        """What its HTML report says."""

    def _advice(self) -> str:
        """What follows the report if the data clearly reject the model. It is not a warning."""
        return ""

    def report(self, path: str | PathLike[str]) -> None:
        """Write one HTML page that needs no other file, replacing any file at `path`.

        It has the verdict and the warnings, the data, the model, the estimates, the plots, the
        forecast, and the call that repeats the run.
        """
        from smcinfer.report.html.page import page

        require_writable_file(Path(path))
        content = page(self._outline(), self.warnings)
        with replacing(Path(path)) as partial:
            partial.write_text(content, encoding="utf-8", errors="replace")

    def __repr__(self) -> str:
        return text.with_warnings(printout(self), self.warnings)

    def _repr_html_(self) -> str:
        from smcinfer.report.html.page import summary

        return summary(self._outline(), self.warnings)


def outline_of(result: Result) -> Outline:
    return result._outline()


def printout(result: Result) -> str:
    """The report alone, for a caller that has already shown the warnings."""
    return "\n".join(filter(None, [result._text(), result._advice()]))


def advice_of(result: Result) -> str:
    return result._advice()


class Contents(NamedTuple):
    """What a result saves besides its data and its model.

    Attributes:
        kind: The name under which `loading` finds the function that reads it.
        version: The oldest format that can hold these groups and settings.
    """

    kind: str
    groups: dict[str, xr.Dataset]
    settings: dict[str, Any]
    version: int = 1


class SeriesResult(Result):
    """The result of one model on one series, which can be saved and loaded again."""

    if TYPE_CHECKING:

        @property
        def y(self) -> Observations: ...

        @property
        def model(self) -> Model | None: ...

        @property
        def estimator(self) -> Estimator: ...

        @property
        def seed(self) -> int: ...

        @property
        def _model_record(self) -> ModelRecord: ...

        def summary(self) -> pd.DataFrame: ...

    @abstractmethod
    def _contents(self) -> Contents: ...

    def checks(self) -> pd.DataFrame:
        """Tests of a volatility model by its one-step residuals, with a row for each.

        `statistic` is about standard normal if the model holds, `p_value` follows from it, and
        `advice` says what to try where that is below 0.05. The residuals are those at the estimate,
        or at the parameters' posterior medians. With fewer than 30 of them the figures are NaN.
        """
        required_law(required_model(self))
        if (findings := self._findings()) is None:
            raise InputError("There are no draws yet at which to check the model.")
        return findings.table.copy()

    def _advice(self) -> str:
        findings = self._findings()
        return "" if findings is None else findings.advice

    def _findings(self) -> Findings | None:
        """They are kept until the data or the model are replaced, as an update does."""
        y, model = self.y, self.model
        if model is None or spec_of(model).family.law is None:
            return None
        kept = vars(self).get("_examined")
        if kept is None or kept[0] is not y or kept[1] is not model:
            table = self.summary()
            centre = table["q50" if "q50" in table else "estimate"]
            values = {str(k): v for k, v in centre.items()} | self._model_record.fixed
            kept = y, model, examine(y, model, values) if centre.notna().all() else None
            vars(self)["_examined"] = kept
        return kept[2]

    def save(self, path: str | PathLike[str]) -> None:
        """Write a netCDF file, atomically, from which `smcinfer.load` gives the result back."""
        kind, groups, settings, version = self._contents()
        version = max(version, format_version(describe_estimator(self.estimator)))
        version = max(version, self._model_record.format_version)
        settings = {"model": self._model_record.to_saved()} | settings
        # A model may have gained rows since its record was made.
        table = saved_covariates(self.model) if self.model else self._model_record.covariates
        storage.write(path, kind, groups, self.y, settings, version, table)


def measure_warnings(result: SeriesResult) -> list[str]:
    """Of the dates at which the fitted model finds its realised measure incredible."""
    measured = result.model is not None and spec_of(result.model).sizes.measures
    findings = result._findings() if measured else None
    return [] if findings is None else list(findings.warnings)


def model_record_of(result: SeriesResult) -> ModelRecord:
    return result._model_record


def required_model(result: SeriesResult) -> Model:
    if result.model is None:
        raise InputError("This needs the model, which is your own code: pass it to load.")
    return result.model

"""What all results share."""

from abc import ABC, abstractmethod
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import xarray as xr

from smcinfer.errors import InputError
from smcinfer.filters.estimator import Estimator
from smcinfer.filters.registry import describe_estimator, format_version
from smcinfer.models.model import Model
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
        return text.with_warnings(self._text(), self.warnings)

    def _repr_html_(self) -> str:
        from smcinfer.report.html.page import summary

        return summary(self._outline(), self.warnings)


def outline_of(result: Result) -> Outline:
    return result._outline()


def printout(result: Result) -> str:
    """The report alone, for a caller that has already shown the warnings."""
    return result._text()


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

    @abstractmethod
    def _contents(self) -> Contents: ...

    def save(self, path: str | PathLike[str]) -> None:
        """Write a netCDF file, atomically, from which `smcinfer.load` gives the result back."""
        kind, groups, settings, version = self._contents()
        version = max(version, format_version(describe_estimator(self.estimator)))
        version = max(version, self._model_record.format_version)
        settings = {"model": self._model_record.to_saved()} | settings
        # A model may have gained rows since its record was made.
        table = saved_covariates(self.model) if self.model else self._model_record.covariates
        storage.write(path, kind, groups, self.y, settings, version, table)


def model_record_of(result: SeriesResult) -> ModelRecord:
    return result._model_record


def required_model(result: SeriesResult) -> Model:
    if result.model is None:
        raise InputError("This needs the model, which is your own code: pass it to load.")
    return result.model

"""An outline as HTML. Jinja escapes every value, so a user's text is never markup."""

import base64
import io
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import cache
from typing import Any, NamedTuple

import jinja2
import numpy as np
import pandas as pd
from PIL import Image

from smcinfer.errors import InputError, ModelError, SmcinferWarning, warn
from smcinfer.report import text
from smcinfer.report.files import png_of
from smcinfer.report.html.outline import FAILED, Outline, Table
from smcinfer.version import __version__

_MODEL_LINES = ("Model", "Priors", "Fixed")
_LARGE_IMAGE = 250_000  # bytes, above which 256 colours are worth their time
_MOST_HORIZONS = 30


class _Image(NamedTuple):
    caption: str
    encoded: str
    width: int
    height: int


def summary(outline: Outline, sentences: Sequence[str]) -> str:
    """The verdict, the settings and the tables, as a fragment for a notebook."""
    return _template("summary.html").render(_shared(outline, sentences))


def page(
    outline: Outline,
    sentences: Sequence[str],
    made: Mapping[str, Any] | None = None,
    command: str = "",
) -> str:
    """The whole report, which needs no other file.

    Args:
        made: What a command has written, by file name, with each figure as the bytes of a PNG.
            If it is given, nothing more is computed.
        command: The command line that repeats the run, if it came from one.
    """
    left_out: list[str] = []
    with _collected_warnings() as raised:
        if made is None:
            made = _made(outline, left_out)
    images = [_image(plot.caption, made[plot.file]) for plot in outline.plots if plot.file in made]
    forecast = made.get("forecast.csv")
    return _template("page.html").render(
        _shared(outline, [*sentences, *raised]),
        images=images,
        forecast=None if forecast is None else _forecast_table(forecast),
        left_out=left_out,
        command=command,
        version=__version__,
    )


def _made(outline: Outline, left_out: list[str]) -> dict[str, Any]:
    """A part that the model cannot give is named in `left_out`, and the report goes on."""
    made = {}

    def attempt(file: str, name: str, make: Callable[[], Any]) -> None:
        try:
            made[file] = png_of(make()) if file.endswith(".png") else make()
        except (InputError, ModelError) as error:
            left_out.append(f"{name} is left out. {error}")

    for plot in outline.plots:
        attempt(plot.file, f"The {plot.file.removesuffix('.png')} plot", plot.draw)
    if outline.forecast is not None:
        attempt("forecast.csv", "The forecast", outline.forecast)
    return made


@contextmanager
def _collected_warnings() -> Iterator[list[str]]:
    """The warnings of the block belong on the page, and the caller still gets them."""
    sentences: list[str] = []
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", SmcinferWarning)
        yield sentences
    for each in caught:
        if not issubclass(each.category, SmcinferWarning):
            warnings.warn_explicit(each.message, each.category, each.filename, each.lineno)
        elif str(each.message) not in sentences:
            sentences.append(str(each.message))
            warn(sentences[-1])


def _shared(outline: Outline, sentences: Sequence[str]) -> dict[str, Any]:
    sentences = list(dict.fromkeys([*outline.concerns, *sentences]))
    lines = {name: value for name, value in outline.settings.items() if value}
    data = {"Series": lines.pop("Data", ""), "File": outline.account}
    model = {name: lines.pop(name) for name in _MODEL_LINES if name in lines}
    standing = "doubtful" if sentences or outline.doubtful else "sound"
    return {
        "outline": outline,
        "warnings": sentences,
        "standing": standing if outline.sound else "failed",
        "data": {name: value for name, value in data.items() if value},
        "model": model,
        "method": lines,
    }


def _image(caption: str, png: bytes) -> _Image:
    with Image.open(io.BytesIO(png)) as image:
        if len(png) > _LARGE_IMAGE:
            smaller = io.BytesIO()
            image.convert("RGB").quantize(method=Image.Quantize.FASTOCTREE).save(smaller, "png")
            png = smaller.getvalue()
        return _Image(caption, base64.b64encode(png).decode(), *image.size)


def _forecast_table(table: pd.DataFrame) -> Table:
    if len(table) > _MOST_HORIZONS:
        steps = np.geomspace(1, len(table), _MOST_HORIZONS).round().astype(int)
        table = table.iloc[np.unique(steps) - 1]
    return Table(text.forecast_cells(table), text.forecast_note(table))


def _heading(label: Any) -> str:
    return " ".join(map(str, label)).strip() if isinstance(label, tuple) else str(label)


@cache
def _template(name: str) -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("smcinfer.report.html"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["heading"] = _heading
    environment.tests["failed"] = lambda cell: str(cell).endswith(FAILED)
    return environment.get_template(name)

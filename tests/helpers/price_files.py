"""Made-up prices for 24 days, and the means to write them in any layout and read them back."""

import io
import zipfile

import numpy as np
import pandas as pd

import smcinfer as smc

DAYS = pd.bdate_range("2021-03-15", periods=24)
STEPS = np.random.default_rng(5).normal(0, 0.01, (2, 24))
PRICES, OTHER = (np.array([[50], [900]]) * np.exp(STEPS.cumsum(axis=1))).round(2)
RETURNS = 100 * np.diff(np.log(PRICES))


def lines(template, days=DAYS, **columns):
    """A line for each day `d`, with its price `p`, another price `o` and any other columns."""
    columns = {"d": days, "p": PRICES, "o": OTHER} | columns
    rows = zip(*columns.values(), strict=False)
    return "".join(template.format(**dict(zip(columns, row, strict=True))) + "\n" for row in rows)


def read(content, **options):
    content = content.encode() if isinstance(content, str) else content
    return smc.read_returns(io.BytesIO(content), **options)


def check(y, days=DAYS):
    np.testing.assert_allclose(y, RETURNS)
    assert y.index.tolist() == list(days[1:])


def zipped(files):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, text in files.items():
            archive.writestr(name, text)
    return content.getvalue()

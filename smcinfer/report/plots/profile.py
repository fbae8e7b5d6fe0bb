"""Profile likelihoods, beside the parabolas that the standard errors assume."""

from collections.abc import Sequence

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scipy import stats


def plot_profiles(
    profiles: Sequence["pd.Series[float]"], summary: pd.DataFrame, best: float, title: str
) -> Figure:
    figure, (panels,) = plt.subplots(
        1,
        len(profiles),
        figsize=(max(7, 3.3 * len(profiles)), 3.9),
        sharey=True,
        squeeze=False,
        layout="constrained",
    )
    for axes, profile in zip(panels, profiles, strict=True):
        row = summary.loc[profile.index.name]
        grid = np.linspace(profile.index.min(), profile.index.max(), 100)
        parabola = -0.5 * ((grid - row["estimate"]) / row["std_error"]) ** 2
        axes.plot(profile.index, profile - best, "o-", markersize=4, label="profile")
        axes.plot(grid, parabola, "--", color="0.5", label="from the standard error")
        axes.axhline(-stats.chi2(1).ppf(0.95) / 2, color="C3", linewidth=0.8, label="95% limit")
        axes.set(xlabel=profile.index.name, ylim=(-4.5, None))
    panels[0].set_ylabel("log-likelihood less its maximum")
    figure.legend(
        *panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=3, frameon=False
    )
    figure.suptitle(title, parse_math=False)
    return figure

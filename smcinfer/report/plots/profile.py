"""Profile likelihoods, beside the parabolas that the standard errors assume."""

from collections.abc import Sequence

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scipy import stats

DROP = stats.chi2(1).ppf(0.95) / 2  # from the maximum, at the ends of a 95% interval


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
        axes.axhline(-DROP, color="C3", linewidth=0.8, label="95% limit")
        axes.set_xlabel(str(profile.index.name), parse_math=False)
        axes.locator_params(axis="x", nbins=5)
        ends = {"lower": profile.iloc[0], "upper": profile.iloc[-1]}
        if unbounded := [side for side, value in ends.items() if value > best - DROP]:
            axes.set_title(f"no {' or '.join(unbounded)} 95% limit found", fontsize="medium")
    panels[0].set_ylim(-4.5, max(0.0, *(profile.max() - best for profile in profiles)) + 0.25)
    panels[0].set_ylabel("log-likelihood less its maximum")
    figure.legend(
        *panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=3, frameon=False
    )
    figure.suptitle(title, parse_math=False)
    return figure

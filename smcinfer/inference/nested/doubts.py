"""The reasons to doubt a nested filter's state."""

import pandas as pd

from smcinfer.filters.estimator import traits_of
from smcinfer.inference.nested.exact import Population
from smcinfer.inference.nested.jittered.checks import check_warnings
from smcinfer.inference.nested.settings import Settings
from smcinfer.inference.nested.state import State
from smcinfer.series.observations import label

_LEAST_ESS_SHARE, _LEAST_ESS = 0.03, 5
_MOST_TROUBLE = 0.05  # of the weight; stray parameter particles that die out do no harm


def doubts(state: State, settings: Settings) -> list[str]:
    found, cloud = list(state.first_warnings), state.cloud
    troubled = state.y.index[state.history["trouble"] > _MOST_TROUBLE]
    if isinstance(cloud, Population):
        if poor := cloud.poor_renewals:
            found.append(
                f"Few parameter particles moved at {len(poor)} renewal(s), last at "
                f"{label(state.y.index[poor[-1]])}, so the bands may be too narrow: use more "
                "param_particles or a less noisy estimator, and compare with fit."
            )
        if len(troubled):
            found.append(
                f"{len(troubled)} observation(s), first at {label(troubled[0])}, lay beyond the "
                f"reach of {cloud.estimator}, so the evidence is too low and the state's move "
                "there is understated: use more particles, or GridFilter for a scalar state."
            )
        return found
    found += check_warnings(state.checks, state.y, settings.restarts)
    count, ess = settings.param_particles, pd.Series(state.history["ess"], state.y.index).dropna()
    low = ess[ess < min(max(_LEAST_ESS_SHARE * count, _LEAST_ESS), count / 2)]
    if not low.empty:
        found.append(
            f"The parameter particles degenerated on {len(low)} date(s), at worst to "
            f"{low.min():.1f} effective of {count} at {label(low.idxmin())}, so later bands "
            "are too narrow: use more particles, or start from a fit that covers that date."
        )
    if len(troubled):
        cause = traits_of(settings.estimator).trouble_cause
        others = f", as are {len(troubled) - 1} more" if len(troubled) > 1 else ""
        found.append(
            f"The observation at {label(troubled[0])} {cause}{others}: "
            "use another inner filter, or fit with GuidedPF."
        )
    return found

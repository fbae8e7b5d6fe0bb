"""Why a model gave NaN in a filter's run, and what to do about it."""

import numpy as np

from smcinfer.kernels.compiler.jit import Floats
from smcinfer.models.indexed import DT
from smcinfer.models.model import Model, spec_of
from smcinfer.models.roles import asks_for


def explain_nan(model: Model, data: Floats, t: int, states: Floats, where: str) -> str:
    """The cause and a remedy. `data` are the padded rows, and `states` the particles at time t."""
    previous, current = np.isnan(data[t : t + 2, : model.observation_dim])
    in_state = bool(np.isnan(states).any())
    role = "log_density" if not in_state else "move" if t else "initial"
    culprit = "state became NaN" if in_state else "log_density gave NaN or +inf"
    if not in_state and current.any():
        advice = (
            "That observation is partly missing, and its NaNs reach log_density: leave out each "
            "entry for which np.isnan(y[k]) is true."
        )
    elif previous.any() and asks_for(getattr(model, role), "y_prev"):
        advice = (
            f"There y_prev is NaN, as it is at the start and after a gap: let {role} test for it "
            "with np.isnan."
        )
    elif not t and asks_for(getattr(model, role), DT) and DT in spec_of(model).derived:
        advice = f"There dt is NaN, as no time comes before the first: let {role} test for t == 0."
    elif in_state:
        advice = (
            f"A value has probably left the domain of a function in {role}, such as a negative "
            "state under sqrt or log: bound it, as in max(x, 0.0), or make its logarithm the state."
        )
    else:
        advice = (
            f"The states there range from {states.min():.3g} to {states.max():.3g}, and some have "
            "probably left the domain of a function such as log or sqrt: return -np.inf for a "
            "state that is impossible, or make its logarithm the state."
        )
    return f"The model's {culprit} {where}. {advice}"

"""The estimators that every method is tried with. A new online estimator belongs here."""

import smcinfer as smc

UNBIASED = [
    smc.APF(30),
    smc.OptimalPF(4),
    smc.OptimalPF(4, fully_adapted=True),
    smc.ProperNuPF(30, 0.3, nudged=10),
    smc.EPF(20),
    smc.UPF(20, ess_threshold=1),
    smc.ImplicitPF(6, "iterative", spread=1),
]
EXACT = [smc.Kalman(), smc.EKF(), smc.UKF()]
BIASED = [smc.ImplicitPF(8), smc.ImplicitPF(8, "extended"), smc.EnKF(50)]
BIASED += [smc.RPF(100), smc.RPF(100, "pre")]
ONLINE = [smc.BPF(50), smc.NuPF(200), smc.PSPF(50), *UNBIASED, *EXACT, *BIASED]

"""The bootstrap filter of the particles package, on its own SV model."""

import numpy as np
from particles import SMC
from particles.state_space_models import Bootstrap, StochVol
from serve import serve


def prepare(y, params, particles):
    model = StochVol(mu=params["mu"], rho=params["phi"], sigma=params["sigma"])
    problem = Bootstrap(ssm=model, data=np.array(y))

    def run(seed):
        smc = SMC(fk=problem, N=particles, resampling="systematic", ESSrmin=0.5, collect="off")
        smc.run()
        return float(smc.logLt)

    run(0)
    return run


serve(prepare)

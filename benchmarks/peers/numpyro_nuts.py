"""NumPyro's NUTS on the non-centred SV model with stochvol's priors, in float64.

Warm-up and compilation happen before the timed part.
"""

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
from numpyro import distributions, infer
from serve import serve

numpyro.enable_x64()


def model(y):
    mu = numpyro.sample("mu", distributions.Normal(0, 100))
    phi = 2 * numpyro.sample("phi", distributions.Beta(5, 1.5)) - 1
    sigma = numpyro.sample("sigma", distributions.HalfNormal(1))
    noise = numpyro.sample("noise", distributions.Normal().expand(y.shape))
    first = noise[0] / jnp.sqrt(1 - phi**2)
    _, rest = jax.lax.scan(lambda h, shock: (phi * h + shock,) * 2, first, noise[1:])
    h = mu + sigma * jnp.append(first, rest)
    numpyro.sample("y", distributions.Normal(0, jnp.exp(h / 2)), obs=y)


def prepare(y, draws):
    y = jnp.array(y)
    start = infer.init_to_value(values={"mu": -1.0, "phi": 0.95, "sigma": 0.2})
    kernel = infer.NUTS(model, init_strategy=start)
    mcmc = infer.MCMC(kernel, num_warmup=500, num_samples=1, progress_bar=False)
    mcmc.warmup(jax.random.PRNGKey(0), y)

    def step(state, _):
        state = kernel.sample(state, (y,), {})
        return state, jnp.array([state.z[name] for name in ("mu", "phi", "sigma")])

    state = mcmc.post_warmup_state
    sample = (
        jax.jit(lambda state: jax.lax.scan(step, state, length=draws)[1]).lower(state).compile()
    )
    # Unconstrained draws, whose ranks give the same bulk ESS.
    return lambda seed: np.array(
        sample(state._replace(rng_key=jax.random.PRNGKey(seed)))
    ).T.tolist()


serve(prepare)

"""smcx's bootstrap filter on the SV model, jitted, in float64."""

import jax
import jax.numpy as jnp
import smcx
from serve import serve

jax.config.update("jax_enable_x64", True)


def prepare(y, params, particles):
    y = jnp.array(y)

    @jax.jit
    def log_likelihood(seed, mu, phi, sigma):
        return smcx.bootstrap_filter(
            jax.random.key(seed),
            lambda key, n: mu + sigma / jnp.sqrt(1 - phi**2) * jax.random.normal(key, (n, 1)),
            lambda key, x: mu + phi * (x - mu) + sigma * jax.random.normal(key, x.shape),
            lambda y, x: -0.5 * (jnp.log(2 * jnp.pi) + x[0] + y[0] ** 2 * jnp.exp(-x[0])),
            y,
            particles,
            resampling_threshold=0.5,
            store_history=False,
        ).marginal_loglik

    assert log_likelihood(0, **params).dtype == jnp.float64
    return lambda seed: float(log_likelihood(seed, **params))


serve(prepare)

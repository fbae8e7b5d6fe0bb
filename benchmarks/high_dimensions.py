"""Filters on Lorenz 96, beside filterpy and NumPy, and NuPF's growth with the dimension."""

import tracemalloc

import numpy as np
from filterpy.kalman import MerweScaledSigmaPoints, UnscentedKalmanFilter

import smcinfer as smc
from benchmarks.harness import one_core, report, take_turns, timed

SIZE = 40


def drift(x, forcing):
    wrapped = np.concatenate([x[-2:], x, x[:1]])  # quicker than three rolls
    return (wrapped[3:] - wrapped[:-3]) * wrapped[1:-2] - x + forcing


def runge_kutta(x, dt):
    a = drift(x, 5.0)
    b = drift(x + dt / 2 * a, 5.0)
    c = drift(x + dt / 2 * b, 5.0)
    return x + dt / 6 * (a + 2 * b + 2 * c + drift(x + dt * c, 5.0))


def problem(size, version, forcing, length):
    model, params = smc.Lorenz96(size, version), {"forcing": forcing}
    y = model.simulate(params, length + 1, seed=1).y.to_numpy().copy()
    y[0] = np.nan
    return y, model, params


def ours(y, model, params, estimator):
    loglik = smc.likelihood(y, model, estimator)
    loglik(params, 0)
    return lambda seed: timed(loglik, params, seed)


def filterpy_bank(y, count):
    points = MerweScaledSigmaPoints(SIZE, alpha=1.0, beta=2.0, kappa=0.0)
    for _ in range(count):
        ukf = UnscentedKalmanFilter(
            SIZE, SIZE // 2, 0.01, lambda x: x[::2] + np.sin(x[::2]), runge_kutta, points
        )
        ukf.Q, ukf.R = np.eye(SIZE) / 12, np.eye(SIZE // 2) / 12
        for value in y[1:]:
            ukf.predict()
            ukf.update(value)


def numpy_bootstrap(y, count, seed):
    rng, total = np.random.default_rng(seed), 0.0
    x, log_weights = rng.standard_normal((SIZE, count)), np.full(count, -np.log(count))
    for value in y[1:]:
        for _ in range(10):
            x += 0.002 * drift(x, 8.0) + 0.002**0.5 * rng.standard_normal(x.shape)
        log_weights -= 0.5 * (np.log(2 * np.pi) * value.size + ((x[::2].T - value) ** 2).sum(1))
        peak = log_weights.max()
        increment = peak + np.log(np.exp(log_weights - peak).sum())
        total, log_weights = total + increment, log_weights - increment
        weights = np.exp(log_weights)
        if weights @ weights > 2 / count:
            places = (np.arange(count) + rng.random()) / count
            x = x.take(np.searchsorted(np.cumsum(weights), places), axis=1, mode="clip")
            log_weights[:] = -np.log(count)
    return total


def implicit():
    y, model, params = problem(SIZE, "implicit", 5.0, 30)
    rivals = {
        "ours": ours(y, model, params, smc.ImplicitPF(10)),
        "filterpy": lambda seed: timed(filterpy_bank, y, 10),
    }
    seconds, _ = take_turns(rivals, 5)
    ratio = seconds["filterpy"] / seconds["ours"]
    report("ImplicitPF(10), times as fast as 10 filterpy UKFs", ratio, ">= 10")


def bootstrap():
    y, model, params = problem(SIZE, "nudging", 8.0, 50)
    for count in (100, 1000):
        rivals = {
            "ours": ours(y, model, params, smc.BPF(count)),
            "numpy": lambda seed, count=count: timed(numpy_bootstrap, y, count, seed),
        }
        seconds, _ = take_turns(rivals, 7)
        ratio = seconds["numpy"] / seconds["ours"]
        report(f"BPF({count}) on Lorenz 96, times as fast as NumPy", ratio, ">= 3")


def nudged():
    rivals, memory = {}, {}
    for size in (1000, 4000):
        arguments = *problem(size, "nudging", 8.0, 10), smc.NuPF(500, 0.15)
        ours(*arguments)  # compiles
        tracemalloc.start()
        rivals[size] = ours(*arguments)
        memory[size] = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
    seconds, _ = take_turns(rivals, 3)
    report(
        "NuPF(500), time in 4,000 dimensions over 1,000", seconds[4000] / seconds[1000], "about 4"
    )
    report(
        "NuPF(500), buffers in 4,000 dimensions over 1,000", memory[4000] / memory[1000], "about 4"
    )


if __name__ == "__main__":
    with one_core():
        implicit()
        bootstrap()
        nudged()

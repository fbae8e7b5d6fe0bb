"""Each use of randomness has its own branch of the seed, so none depends on another's length."""

import numpy as np

START, PILOT, WARMUP, DRAWS, COMPARISON, EVIDENCE, STATES, FORECAST, REPEATS, NESTED = range(10)


def generator(seed: int, *branch: int) -> np.random.Generator:
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=branch))


def next_seed(rng: np.random.Generator) -> int:
    return int(rng.bit_generator.random_raw())

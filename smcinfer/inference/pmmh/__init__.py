"""Particle marginal Metropolis-Hastings, which `fit` runs."""

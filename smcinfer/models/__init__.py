"""The model contract, parameters and priors, and the built-in models."""

"""The estimator contract, the engine, and a subpackage for each family of filters."""

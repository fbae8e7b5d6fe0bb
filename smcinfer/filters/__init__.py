"""The estimator contract, the one filtering loop, and a file per filter."""

"""The built-in models other than stochastic volatility."""

"""The stochastic-volatility models. No other package knows their laws."""

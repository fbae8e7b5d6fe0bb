"""Hidden states, volatility and forecasts, under a result's parameters."""

"""Methods that run many fits: of several estimators, models or series."""

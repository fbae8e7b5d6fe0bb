"""Whatever gives dated predictive laws of a return: SV, GARCH, EWMA, or a table of your own."""

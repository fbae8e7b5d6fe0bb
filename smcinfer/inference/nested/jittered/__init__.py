"""The approximate filter, which jitters the parameters and never reruns the past."""

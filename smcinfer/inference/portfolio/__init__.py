"""Several series, each with a model of its own, joined by a t copula with dynamic correlation."""

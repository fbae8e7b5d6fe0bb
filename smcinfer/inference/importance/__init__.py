"""Tempered importance sampling, which `fit` adapts by and the nested filter renews by."""

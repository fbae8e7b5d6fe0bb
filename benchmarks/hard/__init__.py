"""Posteriors that are hard to sample, on which every change to the sampler is judged."""

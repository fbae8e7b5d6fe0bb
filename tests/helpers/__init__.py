"""Exact answers, models and checks that several test modules share."""

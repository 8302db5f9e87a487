"""Stochastic runs: exact, event by event, or in leaps."""

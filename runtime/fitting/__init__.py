"""Estimates of a model's parameters from data. `docs/fitting.md` describes the methods."""

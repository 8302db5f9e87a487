"""Exact algebra on rational functions, by python-flint."""

"""Branches of equilibria as one parameter varies, and their special points."""

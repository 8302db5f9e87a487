"""Sweeps and bifurcation diagrams."""

from __future__ import annotations

from epic.api.base import Methods


class Exploring(Methods):
    pass

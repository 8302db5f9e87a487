"""Stochastic runs."""

from __future__ import annotations

from epic.api.base import Methods


class Stochastic(Methods):
    pass

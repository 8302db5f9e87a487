"""Fitting to data."""

from __future__ import annotations

from epic.api.base import Methods


class Fitting(Methods):
    pass

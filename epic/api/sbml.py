"""SBML in and out."""

from __future__ import annotations

from epic.api.base import Methods


class Sbml(Methods):
    pass

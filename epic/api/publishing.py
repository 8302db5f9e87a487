"""Diagrams, reports and notebook display."""

from __future__ import annotations

from epic.api.base import Methods


class Publishing(Methods):
    pass

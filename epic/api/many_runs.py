"""Ensembles, uncertainty bands and global sensitivity."""

from __future__ import annotations

from epic.api.base import Methods


class ManyRuns(Methods):
    pass

"""What every family of methods builds on."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from epic.spec import Spec

Values = Mapping[str, Any]
"""Numbers by the name of a parameter or a compartment, under any spelling."""


class Methods:
    def __init__(self, spec: Spec) -> None:
        self._spec = spec

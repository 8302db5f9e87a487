"""The one reader for every file of numbers. `docs/tables.md` describes what it accepts."""

from epic.compiler.tables.arrays import read_array
from epic.compiler.tables.labels import read_labels
from epic.compiler.tables.series import Observations, read_observations, read_series

__all__ = ["Observations", "read_array", "read_labels", "read_observations", "read_series"]

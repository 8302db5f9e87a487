"""The data of a fit, checked against what the spec says of them."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from epic.compiler.ir import rewrite
from epic.compiler.ir.model import Model, Observation
from epic.compiler.ir.nodes import Floats
from epic.compiler.tables import Observations, read_observations
from epic.compiler.tables.spelling import key
from epic.grammar.diagnostics import Diagnostic, EpicError, error
from epic.runtime.fitting.families import FAMILIES

_LONGER = 1.5
# Rows are evenly spaced if this share of the gaps differ as little as months do.
_MOST_GAPS, _EVEN = 0.6, 0.15


@dataclass(frozen=True, eq=False)
class Dataset:
    times: Floats
    values: Floats
    """A row for each of the model's observations and a column for each time; NaN if unused."""
    source: Observations
    warnings: tuple[Diagnostic, ...]

    @property
    def count(self) -> int:
        return int(np.count_nonzero(~np.isnan(self.values)))

    def error_at(self, row: int, column: str, fault: str, hint: str) -> EpicError:
        skipped = len(self.source.times) - len(self.times)
        return self.source.error_at(row + skipped, column, fault, hint, "E154")


def read_dataset(model: Model, data: object, time: str | None) -> Dataset:
    columns = _columns(model)
    source = read_observations(data, columns, time, model.time_unit)
    for observation in model.observations:
        _check_values(source, observation)
    start = float(model.start)
    # A conversion of units may leave the first time a rounding error away from the start.
    times = np.where(np.isclose(source.times, start, rtol=1e-13, atol=0), start, source.times)
    values = np.array([source.values[column] for column in columns])
    for row, which in np.argwhere(~np.isnan(values.T) & (times < start)[:, None])[:1]:
        fault = f"is at t = {times[row]:g}, before the model starts at t = {start:g}"
        hint = f"the initial values hold at the start; to move it, write {_earlier(model, times)}"
        raise source.error_at(row, columns[which], fault, hint, "E151")
    times, values = times[times >= start], values[:, times >= start]
    warnings: list[Diagnostic] = []
    for observation, series in zip(model.observations, values, strict=True):
        if counts(observation, "incidence"):
            warnings += _about_incidence(model, observation, times, series)
            warnings += _about_missing_rows(observation, times, series)
            series[times == start] = np.nan
    if times[-1] == start:
        raise error("E151", f"the data have no row after the model's start, t = {start:g}")
    if np.isnan(values).all():
        raise error("E151", "no value is left to fit", None, f"write {_earlier(model, times)}")
    return Dataset(times, values, source, tuple(warnings))


def counts(observation: Observation, tally: str) -> bool:
    """Whether it reads an "incidence" or a "cumulative" of a flow."""
    names = rewrite.names(*observation.distribution.arguments, kind="state")
    return any(name.startswith(f"{tally}(") for name in names)


def usual_gap(times: Floats) -> float:
    return float(np.median(np.diff(times))) if len(times) > 1 else 1.0


def _columns(model: Model) -> list[str]:
    if not model.observations:
        example = f"observe {{ cases ~ poisson({model.compartments[-1].name}) }}"
        hint = f"say what each column of the data measures, as in `{example}`"
        raise error("E150", "the spec has no `observe` block", None, hint)
    columns = [observation.column for observation in model.observations]
    for k, observation in enumerate(model.observations):
        if observation.column in columns[:k]:
            message = f"`{observation.column}` is observed twice, which would count its data twice"
            raise error("E150", message, observation.span, "keep one of the two lines")
    return columns


def _check_values(source: Observations, observation: Observation) -> None:
    column, family = observation.column, observation.distribution.family
    values = source.values[column]
    if key(column) == key(source.time_column):
        message = f"`{column}` is both observed and the column of times"
        raise error("E150", message, observation.span, "name another column with --time")
    if FAMILIES[family].is_count:
        hint = f"`{family}` is for counts; for other values use `normal`, or leave the cell empty"
        faults = {"is a negative count": values < 0, "is not a whole number": values % 1 > 0}
    else:
        hint = "`lognormal` is for values above zero; for counts use `negbin`"
        faults = {"is not positive": (values <= 0) & (family == "lognormal")}
    for fault, is_wrong in faults.items():
        if is_wrong.any():
            raise source.error_at(int(np.argmax(is_wrong)), column, fault, hint)


def _about_incidence(
    model: Model, observation: Observation, times: Floats, series: Floats
) -> Iterator[Diagnostic]:
    name, span, lead = observation.column, observation.span, times[0] - float(model.start)
    filled = np.flatnonzero(~np.isnan(series))
    if filled[0] == 0 and lead == 0:
        message = f"`{name}` at t = {times[0]:g} is left out: no time has passed for new cases"
        yield Diagnostic("W055", message, span, f"{_earlier(model, times)} brings it in")
    elif filled[0] == 0 and len(times) > 1 and lead > _LONGER * np.diff(times).max():
        message = (
            f"the first value of `{name}` is taken as the total from t = {float(model.start):g} "
            f"to {times[0]:g}, a longer time than any other covers"
        )
        hint = f"if it is not, add a row with an empty cell at t = {times[0] - usual_gap(times):g}"
        yield Diagnostic("W055", message, span, hint)
    if len(filled) > 2 and np.diff(filled).min() > 1:
        message = (
            f"each value of `{name}` is taken to cover only the time since the empty row above"
        )
        hint = (
            "if it covers the time since the last value, observe running totals with `cumulative`"
        )
        yield Diagnostic("W055", message, span, hint + ", or delete the empty rows")


def _about_missing_rows(
    observation: Observation, times: Floats, series: Floats
) -> Iterator[Diagnostic]:
    gaps, usual = np.diff(times), usual_gap(times)
    long = np.flatnonzero((gaps > _LONGER * usual) & ~np.isnan(series[1:]))
    if long.size and np.isclose(gaps, usual, rtol=_EVEN, atol=0).mean() >= _MOST_GAPS:
        before, time = times[long[0]], times[long[0] + 1]
        message = (
            f"`{observation.column}` at t = {time:g} is taken as the total since t = {before:g}, "
            f"though most rows are {usual:g} apart"
        ) + f"; there are {long.size} such gaps" * (long.size > 1)
        hint = f"if a report is missing, add a row with an empty cell at t = {time - usual:g}"
        yield Diagnostic("W055", message, observation.span, hint)


def _earlier(model: Model, times: Floats) -> str:
    span = f"{times[0] - usual_gap(times):g}..{max(float(model.end), times[-1]):g}"
    return f"`{f'time {span} {model.time_unit}'.strip()}`"

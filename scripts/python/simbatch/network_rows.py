"""The rows of a queueing network's result, by what they are about."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .drawing import Source, result_of
from .formatting import label, point
from .job_text import written_keys
from .result import Result

_NUMBER = r"\d+(?:\.\d+)?(?:e[+-]?\d+)?"
# The names of stations, resources and classes have no dots.
_AVERAGE = r"(?:[^.]+\.)?[a-z_]+"
SLICE = re.compile(rf"^({_AVERAGE})\.at\.({_NUMBER})$")
QUANTILE = re.compile(rf"^({_AVERAGE})\.customers\.q({_NUMBER})$")
BIN = re.compile(rf"^({_AVERAGE})\.customers\.(?:({_NUMBER})_to_({_NUMBER})|over_({_NUMBER}))$")
FLOW = re.compile(r"^.+\.to\.[^.]+$")
OF_REPLICATIONS = re.compile(rf"(?<!\.customers)\.q{_NUMBER}$")


class Estimate(NamedTuple):
    value: float
    error: float
    low: float
    high: float


@dataclass(frozen=True, eq=False)
class Point:
    """One point of a sweep, or all of a job without one. `job` has the keys of the job file."""

    result: Result
    job: dict[str, Any]
    rows: pd.DataFrame

    @cached_property
    def estimates(self) -> dict[str, Estimate]:
        values = self.rows[["estimate", "std_error", "ci_low", "ci_high"]].to_numpy().tolist()
        return {name: Estimate(*own) for name, own in zip(self.rows["name"], values)}

    @cached_property
    def swept(self) -> dict[str, Any]:
        return {name: self.rows[name].iloc[0] for name in self.result.swept}

    @property
    def where(self) -> str:
        return point(self.swept, self.result.swept)

    def title(self, text: str, most: int = 60) -> str:
        return label(text, most) + (f"\nat {label(self.where, most)}" if self.swept else "")

    def value(self, name: str, absent: float = math.nan) -> float:
        return self.estimates[name].value if name in self.estimates else absent

    def number(self, given: object) -> float:
        """The value of a number or a parameter's name in the job, and NaN for any other formula."""
        if isinstance(given, str):
            given = self.swept.get(given.strip(), self.job.get("parameters", {}).get(given.strip(), given))
        try:
            return float(given)  # type: ignore[arg-type]
        except (TypeError, ValueError):
            return math.nan

    def matches(self, pattern: re.Pattern[str]) -> Iterator[tuple[re.Match[str], Estimate]]:
        return ((found, own) for name, own in self.estimates.items() if (found := pattern.match(name)))


def is_queue(result: Result) -> bool:
    return result.settings["kind"].strip('"') == "queue"


def point_numbers(result: Result) -> pd.Series:
    """For each row, its point. Points can differ in the rows that they have."""
    swept = result.table[result.swept]
    return (swept != swept.shift()).any(axis=1).cumsum() - bool(result.swept)


def points_of(result: Result) -> Iterator[Point]:
    job = _job_of(result)
    return (Point(result, job, rows) for _, rows in result.table.groupby(point_numbers(result)))


def point_of(source: Source, at: int | None = None) -> Point:
    """`at` counts the points of a sweep from 0, and None is the baseline."""
    result = result_of(source)
    job, numbers = _job_of(result), point_numbers(result)
    count = numbers.iloc[-1] + 1
    if at is None:
        firsts = result.table.loc[~numbers.duplicated(), result.swept].to_dict("records")
        at = next((i for i, row in enumerate(firsts) if point(row, result.swept) == result.rules.get("baseline")), 0)
    if not -count <= at < count:
        raise ValueError(f"`at` counts the points of {result.path} from 0 to {count - 1}")
    return Point(result, job, result.table[numbers == at % count])


def _job_of(result: Result) -> dict[str, Any]:
    if not is_queue(result):
        raise ValueError(f"{result.path} is not the result of a queue")
    try:
        job = written_keys(result.job.removeprefix("\ufeff"))
    except ImportError as error:
        raise ValueError("reading a job needs Python 3.11, or the package tomli") from error
    if "station" not in job:
        raise ValueError(f"the job in {result.path} cannot be read as TOML")
    return job


def slices_of(own: Point) -> pd.DataFrame:
    parts = own.rows["name"].str.extract(SLICE).dropna()
    rows, starts = own.rows.loc[parts.index], parts[1].astype(float)
    given = own.job.get("profile")
    keys = given if isinstance(given, dict) else {"width": given}
    width = own.number(own.swept.get("profile.width", own.swept.get("profile", keys.get("width"))))
    if math.isnan(width) and starts.nunique() > 1:
        width = np.diff(np.unique(starts)).min()
    last = own.number(keys["period"] if "period" in keys else own.swept.get("close", own.job.get("close")))
    ends = starts + width
    lines = rows.assign(name=parts[0], start=starts, end=ends.mask(ends > last, last))
    first = ["name", *own.result.swept, "start", "end"]
    return pd.DataFrame(lines[[*first, *lines.columns.drop(first)]])


def profile(source: Source) -> pd.DataFrame:
    """A queue's profiles, with a line for each output and slice of time. A slice runs from `start` to `end`."""
    result = result_of(source)
    if taken := {"start", "end"} & set(result.swept):
        raise ValueError(f"the swept parameter {taken.pop()!r} has the name of a profile's column")
    lines = pd.concat([slices_of(own) for own in points_of(result)], ignore_index=True)
    if lines.empty:
        raise ValueError(f"{result.path} has no profile; add one to the job, such as profile = 60")
    return lines

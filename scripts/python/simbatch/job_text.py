"""Python's values as TOML."""

from __future__ import annotations

import datetime
import json
import os
import re
import sys
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from .command import JobError

NAMED_TABLES = ("source", "station", "resource")


def _quoted(text: str) -> str:
    return json.dumps(text, ensure_ascii=False).replace("\x7f", "\\u007f")


def _key(name: object) -> str:
    return str(name) if re.fullmatch(r"[A-Za-z0-9_-]+", str(name)) else _quoted(str(name))


def value_text(value: Any) -> str:
    if isinstance(value, (np.ndarray, np.generic, pd.Series, pd.Index, pd.DataFrame)):
        value = np.asarray(value).tolist()
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, (int, float)):
        return repr(value)
    if isinstance(value, (str, os.PathLike, datetime.date, datetime.time)):
        return _quoted(str(value))
    if isinstance(value, Mapping):
        return "{ " + ", ".join(_entries(value)) + " }"
    if isinstance(value, (list, tuple, range)):
        return "[" + ", ".join("nan" if item is None or item is pd.NA else value_text(item) for item in value) + "]"
    raise JobError(f"a job cannot hold a {type(value).__name__}")


def _entries(table: Mapping[Any, Any]) -> Iterator[str]:
    for name, value in table.items():
        if value is None:
            continue
        # Written line by line, a model gets error messages that point at the right line.
        is_block = isinstance(value, str) and "\n" in value and not re.search(r"'''|[\x00-\x08\x0b-\x1f\x7f]", value)
        yield f"{_key(name)} = " + (f"'''\n{value}'''" if is_block else value_text(value))


def job_text(job: Mapping[str, Any]) -> str:
    """A key whose value is None is left out."""
    return "".join(f"{entry}\n" for entry in _entries(job))


def written_keys(text: str) -> dict[str, Any]:
    """Empty if the text is not TOML, since the program says better what is wrong with it."""
    if sys.version_info >= (3, 11):
        import tomllib
    else:
        import tomli as tomllib
    try:
        return dict(tomllib.loads(text))
    except tomllib.TOMLDecodeError:
        return {}


def assignments(keys: Mapping[str, Any], within: str = "") -> Iterator[str]:
    """As `--set` takes them. A dictionary sets its own keys and leaves the rest of that table."""
    for name, value in keys.items():
        if isinstance(value, Mapping):
            yield from assignments({_key(inner): item for inner, item in value.items()}, f"{within}{name}.")
        elif value is not None:
            yield f"{within}{name}={value_text(value)}"


def merged(job: Mapping[str, Any], keys: Mapping[str, Any]) -> dict[str, Any]:
    """The job with these keys set, by the same rule. A key may be a path with dots."""
    whole = dict(job)
    for path, value in keys.items():
        name, dot, rest = path.partition(".")
        change = {rest: value} if dot else value
        old = whole.get(name)
        if not isinstance(change, Mapping):
            whole[name] = change
        elif name in NAMED_TABLES and job.get("kind") == "queue" and (tables := named_tables(name, old)):
            whole[name] = _merged_by_name(name, tables, change)
        else:
            whole[name] = merged(old if isinstance(old, Mapping) else {}, change)
    return whole


def named_tables(role: str, given: Any) -> dict[str, Any]:
    """A queue's sources, stations or resources by name. It is empty unless they are tables, each of its own name."""
    tables = given if isinstance(given, (list, tuple)) else [given]
    if not all(isinstance(table, Mapping) for table in tables):
        return {}
    named = {
        str(table.get("name") or f"{role}{number if len(tables) > 1 else ''}"): table
        for number, table in enumerate(tables, 1)
    }
    return named if len(named) == len(tables) else {}


def _merged_by_name(role: str, tables: dict[str, Any], keys: Mapping[str, Any]) -> list[dict[str, Any]]:
    """The name can be left out where there is only one table."""
    for path, value in keys.items():
        name, dot, rest = path.partition(".")
        change = {rest: value} if dot else value
        if name not in tables or not isinstance(change, Mapping):
            if len(tables) > 1:
                raise JobError(f"{role}.{path}: the way is {role}.NAME.KEY, with one of the names {list(tables)[:20]}")
            name, change = next(iter(tables)), {path: value}
        tables[name] = merged(tables[name], change)
    return list(tables.values())

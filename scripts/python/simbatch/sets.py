"""Tests of sets of features, for data that is in memory."""

from __future__ import annotations

import os
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from .command import JobError
from .drawing import Source, result_of
from .matrix_files import is_sparse
from .permutation import permutation_job
from .result import FilePath
from .running import run
from .staging import is_anndata, is_numbered

SET_KEYS = ("exponent", "min_size", "max_size", "match", "permute", "pilot", "format", "set", "member")
DESIGN_KEYS = tuple(permutation_job.__kwdefaults__ or ())


def _label(member: Any) -> str:
    """With a gap among them, pandas holds the identifier 7157 as 7157.0."""
    if isinstance(member, (float, np.floating)) and float(member).is_integer():
        return str(int(member))
    return "NA" if member is None else str(member)


def _sets_table(sets: Any, statistic: str, keys: dict[str, Any]) -> dict[str, Any]:
    """The job's [sets]. Its keys are taken out of `keys`."""
    table = {"statistic": statistic} | {key: keys.pop(key) for key in SET_KEYS if key in keys}
    if isinstance(sets, (str, os.PathLike)):
        return {"file": sets} | table
    if isinstance(sets, pd.DataFrame):
        # With a gap among them, pandas would write the identifier 7157 as 7157.0.
        return {"file": sets.convert_dtypes().reset_index(drop=True), "format": "table"} | table
    if not isinstance(sets, (Mapping, pd.Series)) or any(isinstance(one, str) for _, one in sets.items()):
        raise JobError("sets must be a path, a DataFrame of sets and members, or a dictionary of lists of members")
    rows = [(str(name), _label(member)) for name, members in sets.items() for member in list(members) or ["NA"]]
    return {"file": pd.DataFrame(rows, columns=["set", "member"]), "set": "set", "member": "member"} | table


def set_job(
    x: Any,
    groups: Any,
    sets: Any,
    statistic: str | None = None,
    replications: float = 9999,
    seed: int = 0,
    *,
    set_statistic: str = "enrichment",
    **keys: Any,
) -> dict[str, Any]:
    """The job that `set_test` runs, for `submit`."""
    of_blocks = {} if str(keys.get("permute")) in ("samples", "features") else {"permute": keys.pop("permute", None)}
    table = _sets_table(sets, set_statistic, keys)
    if not is_anndata(x) and keys.get("annotations") is None:
        x = x if isinstance(x, pd.DataFrame) or is_sparse(x) else pd.DataFrame(x)
        # The program would number rows without names from 1.
        if is_sparse(x):
            keys["annotations"] = pd.DataFrame(index=[str(row) for row in range(x.shape[0])])
        elif is_numbered(x.index) and all(pd.api.types.is_numeric_dtype(kind) for kind in x.dtypes):
            x = x.set_axis([str(row) for row in x.index])
    usual = "one_sample_t" if groups is None else "student_t" if keys.get("pairs") is None else "paired_t"
    return permutation_job(x, groups, statistic or usual, replications, seed, **keys, **of_blocks) | {"sets": table}


def set_test(
    x: Any,
    groups: Any,
    sets: Any,
    statistic: str | None = None,
    replications: float = 9999,
    seed: int = 0,
    *,
    set_statistic: str = "enrichment",
    output: FilePath | None = None,
    **keys: Any,
) -> pd.DataFrame:
    """Tests sets of the features of `x` by permuting its samples, and returns a row for each set.

    `sets` is a dictionary of lists of members, a DataFrame with a line for each set and member, or the path of a GMT
    file. Members are the names of features, or for an array the numbers of its rows, from 0. `statistic` is that of the
    features, and `set_statistic` is "enrichment" or "mean". `keys` are the others of a job's [sets], such as `min_size`
    and `exponent`, and those of `permutation_test`. `permute` takes the values of either.
    """
    own = {key: keys.pop(key) for key in SET_KEYS + DESIGN_KEYS if key in keys}
    return run(
        set_job(x, groups, sets, statistic, replications, seed, set_statistic=set_statistic, **own), output, **keys
    )


def ranked_set_job(
    values: Any, sets: Any, replications: float = 9999, seed: int = 0, *, set_statistic: str = "enrichment", **keys: Any
) -> dict[str, Any]:
    """The job that `ranked_set_test` runs, for `submit`."""
    if isinstance(values, (pd.DataFrame, str, os.PathLike)):
        raise JobError("values must be a Series or a dictionary, with a number under each feature's name")
    series = pd.Series(values)
    data = pd.DataFrame({"name": series.index, "value": series.array}).convert_dtypes(convert_floating=False)
    if "alternative" in keys:
        keys["alternative"] = keys["alternative"].replace("-", "_")
    return {
        "kind": "permutation",
        "replications": replications,
        "seed": seed,
        "data": {"file": data, "row_names": "name", "column": "value"},
        "sets": _sets_table(sets, set_statistic, keys),
    } | keys


def ranked_set_test(
    values: Any,
    sets: Any,
    replications: float = 9999,
    seed: int = 0,
    *,
    set_statistic: str = "enrichment",
    output: FilePath | None = None,
    **keys: Any,
) -> pd.DataFrame:
    """Tests sets in a ranked list by permuting its features, and returns a row for each set.

    `values` is a Series or a dictionary with a signed statistic under each feature's name. `splitting=True` gives the
    p-values that are too small for the draws. The rest is as for `set_test`.
    """
    own = {key: keys.pop(key) for key in (*SET_KEYS, "alternative") if key in keys}
    return run(ranked_set_job(values, sets, replications, seed, set_statistic=set_statistic, **own), output, **keys)


def running_score(source: Source, name: str) -> pd.DataFrame:
    """The ranking with two more columns: `member`, and the set's running `score` after each feature and its ties."""
    result = result_of(source)
    if result.ranking.empty or "set_exponent" not in result.rules:
        raise ValueError(f"{result.path} has no running scores")
    is_member = np.zeros(len(result.ranking), dtype=bool)
    is_member[result.members.loc[result.members["name"] == name, "rank"] - 1] = True
    if not is_member.any():
        raise ValueError(f"{result.path} has no set '{name}'")
    heights = result.ranking["height"].to_numpy()
    weights = is_member * (np.abs(heights) / (np.abs(heights).max() or 1)) ** float(result.rules["set_exponent"])
    steps = weights / weights.sum() - ~is_member / np.sum(~is_member) if weights.any() else weights
    ends_of_ties = np.searchsorted(-heights, -heights, side="right") - 1
    return result.ranking.assign(member=is_member, score=steps.cumsum()[ends_of_ties])

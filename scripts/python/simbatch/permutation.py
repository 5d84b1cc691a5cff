"""Permutation tests of data that is in memory."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from .command import JobError
from .result import FilePath
from .running import run
from .staging import is_anndata, is_numbered, is_sparse

OF_TRAITS = ("pearson", "spearman")


def _for_samples(values: Any, what: str, samples: Any, annotations: pd.DataFrame | None) -> pd.DataFrame:
    """A line for each sample, in their order. Labelled values are matched by label, and others by position."""
    if annotations is not None and (names := _column_names(values, annotations, len(samples))):
        values = annotations[names]
    if isinstance(values, str):
        known = "" if annotations is None else f"; its obs has {list(annotations.columns)}"
        raise JobError(f"{what}: '{values}' would have to be a column in the obs of an AnnData{known}")
    frame = pd.DataFrame(values)
    if not is_numbered(frame.index) and not is_numbered(samples) and not frame.index.equals(samples):
        if len(absent := samples.difference(frame.index)):
            raise JobError(f"{what} has no value for {len(absent)} of the samples, such as '{absent[0]}'")
        frame = frame.loc[samples]
    if len(frame) != len(samples):
        raise JobError(f"{what} has {len(frame)} values, and x has {len(samples)} samples in its columns")
    return frame.reset_index(drop=True)


def _column_names(values: Any, annotations: pd.DataFrame, samples: int) -> list[str]:
    names = (
        [values] if isinstance(values, str) else values if isinstance(values, list) and len(values) < samples else []
    )
    return names if all(isinstance(name, str) and name in annotations for name in names) else []


def _ids(count: int) -> list[str]:
    return [f"sample {number + 1}" for number in range(count)]


def permutation_job(
    x: Any,
    groups: Any,
    statistic: str = "welch_t",
    replications: float = 9999,
    seed: int = 0,
    *,
    alternative: str = "two_sided",
    levels: Sequence[Any] | None = None,
    pairs: Any = None,
    blocks: Any = None,
    covariates: Any = None,
    layer: str | None = None,
) -> dict[str, Any]:
    """The job that `permutation_test` runs, for `submit`."""
    annotations = None
    if is_anndata(x):
        samples, annotations = x.obs_names, x.obs
        data = {"file": x, "layer": layer}
    else:
        if isinstance(x, pd.Series):
            x = x.to_frame("x" if x.name is None else x.name).T
        elif not isinstance(x, pd.DataFrame) and not is_sparse(x):
            x = np.atleast_2d(np.asanyarray(x))
        samples = x.columns if isinstance(x, pd.DataFrame) else pd.RangeIndex(x.shape[-1])
        kinds = x.dtypes.items() if isinstance(x, pd.DataFrame) else []
        if texts := [name for name, kind in kinds if not pd.api.types.is_numeric_dtype(kind)]:
            raise JobError(f"the column '{texts[0]}' of x is not numeric; the features' names go in its index")
        data = {"file": x, "samples": "columns", "layer": layer, "sample_names": _ids(len(samples))}

    ids = samples if annotations is not None else _ids(len(samples))
    table = pd.DataFrame({"id": list(ids)})
    design: dict[str, Any] = {"file": table, "id": "id"}
    if levels is not None:
        design["levels"] = [str(level) for level in levels]
    roles = {"trait" if statistic in OF_TRAITS else "group": groups, "pair": pairs, "block": blocks}
    for role, values in roles.items():
        if values is None:
            continue
        column = _for_samples(values, f"{role}s", samples, annotations)
        if column.shape[1] != 1:
            raise JobError(f"{role}s must be one value for each sample")
        table[role] = column.iloc[:, 0].array
        design[role] = role
    if covariates is not None:
        design["covariates"], design["factors"] = [], []
        for name, values in _for_samples(covariates, "covariates", samples, annotations).items():
            heading = name if isinstance(name, str) and name not in table else f"covariate {name}"
            table[heading] = values.array
            design["covariates"].append(heading)
            if not pd.api.types.is_numeric_dtype(values.dtype):
                design["factors"].append(heading)
        design["factors"] = design["factors"] or None
    return {
        "kind": "permutation",
        "statistic": statistic,
        "alternative": alternative.replace("-", "_"),
        "replications": replications,
        "seed": seed,
        "data": data,
        "design": design,
    }


def permutation_test(
    x: Any,
    groups: Any,
    statistic: str = "welch_t",
    replications: float = 9999,
    seed: int = 0,
    *,
    alternative: str = "two_sided",
    levels: Sequence[Any] | None = None,
    pairs: Any = None,
    blocks: Any = None,
    covariates: Any = None,
    layer: str | None = None,
    output: FilePath | None = None,
    **keys: Any,
) -> pd.DataFrame:
    """Tests each feature of `x`, and returns a row for each with its p-value and the corrections for many tests.

    `x` is features by samples: a DataFrame, an array or a sparse matrix. An AnnData is samples by features, as always,
    and `groups`, `pairs`, `blocks` and `covariates` may then name columns of its `obs`. `groups` has a label for each
    sample, or a number for `pearson` and `spearman`. `levels` says which groups to compare, the first against the
    second; by default all, in alphabetical order. `keys` go to `run`.
    """
    job = permutation_job(
        x,
        groups,
        statistic,
        replications,
        seed,
        alternative=alternative,
        levels=levels,
        pairs=pairs,
        blocks=blocks,
        covariates=covariates,
        layer=layer,
    )
    return run(job, output, **keys)

"""Bootstrap intervals of data that is in memory, and p-values under a model."""

from __future__ import annotations

import os
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from .command import JobError
from .matrix_files import is_sparse
from .permutation import _for_samples, permutation_job
from .result import FilePath
from .running import run
from .staging import is_anndata, is_numbered


def _listed(values: Any, what: str, like: Any, as_labels: bool = False) -> list[Any] | None:
    """With `like`, a labelled Series is put in the order of that one."""
    if values is None:
        return None
    if isinstance(values, pd.Series) and isinstance(like, pd.Series) and not is_numbered(like.index):
        values = _for_samples(values, what, like.index, None).iloc[:, 0]
    if np.ndim(values) != 1:
        raise JobError(f"{what} must be one value for each sample")
    series = pd.Series(values)
    if as_labels and series.isna().any():
        raise JobError(f"{what} has missing labels")
    try:
        return list(series.astype(str)) if as_labels else series.to_numpy(float, na_value=np.nan).tolist()
    except (TypeError, ValueError) as error:
        raise JobError(f"{what} must be numbers: {error}") from None


def _of_lists(x: Any, y: Any, paired: bool, strata: Any, clusters: Any) -> dict[str, Any]:
    labelled = x if y is None or paired else None
    return {
        "x": _listed(x, "x", None),
        "y": _listed(y, "y", labelled),
        "paired": paired or None,
        "strata": _listed(strata, "strata", labelled, as_labels=True),
        "clusters": _listed(clusters, "clusters", labelled, as_labels=True),
    }


def _of_matrix(job: dict[str, Any], roles: dict[str, Any]) -> dict[str, Any]:
    """The data and design of a permutation job, with further columns in the design."""
    x, design = job["data"]["file"], job["design"]
    obs = x.obs if is_anndata(x) else None
    samples = obs.index if obs is not None else x.columns if isinstance(x, pd.DataFrame) else pd.RangeIndex(x.shape[1])
    for role, values in roles.items():
        if values is not None:
            design["file"][role] = _for_samples(values, role, samples, obs).iloc[:, 0].array
            design[role] = role
    return {"data": job["data"], "design": design}


def bootstrap(
    x: Any,
    statistic: str = "mean(x)",
    replications: float = 9999,
    seed: int = 0,
    *,
    y: Any = None,
    paired: bool = False,
    groups: Any = None,
    levels: Sequence[Any] | None = None,
    pairs: Any = None,
    trait: Any = None,
    strata: Any = None,
    clusters: Any = None,
    interval: str = "bca",
    layer: str | None = None,
    annotations: Any = None,
    output: FilePath | None = None,
    **keys: Any,
) -> pd.DataFrame:
    """A confidence interval for a formula in x, or in x and y, with the Monte Carlo error of its ends.

    `x` is one sample, and `y` may be a second, which is `paired` with it or not. Or `x` is features by samples, as for
    `permutation_test`, and each feature gets a row. The formula's y is then the second of two `groups`, or a `trait`.
    `strata` and `clusters` have a label for each sample. Other `keys`, such as `confidence`, `block_length` and
    `standard_error`, go to `run`. SciPy's `n_resamples`, `confidence_level` and `method` are understood too.
    """
    if callable(statistic):
        raise JobError("unlike SciPy's, this bootstrap takes the statistic as a formula, such as 'median(x)'")
    if isinstance(x, (str, os.PathLike)):
        raise JobError(f"x must hold the data; read {x} first, or give simbatch.run a job with it as its data file")
    if isinstance(x, tuple) and x and np.ndim(x[0]) > 0:
        raise JobError(
            "unlike SciPy's, this bootstrap takes no tuple of samples; give the first as x, and a second as y"
        )
    is_matrix = is_anndata(x) or is_sparse(x) or np.ndim(x) > 1
    if is_matrix or any(role is not None for role in (groups, pairs, trait)):
        if y is not None or paired:
            raise JobError("y and paired go with one sample as x; otherwise use groups, pairs or trait")
        job = permutation_job(x, groups, levels=levels, pairs=pairs, layer=layer, annotations=annotations)
        data = _of_matrix(job, {"trait": trait, "stratum": strata, "cluster": clusters})
    else:
        data = _of_lists(x, y, paired, strata, clusters)
    common = {
        "kind": "bootstrap",
        "statistic": statistic,
        "interval": keys.pop("method", interval).lower(),
        "replications": keys.pop("n_resamples", replications),
        "confidence": keys.pop("confidence_level", None),
        "seed": seed,
    }
    return run(common | data, output, **keys)


def tail(
    model: str,
    statistic: str,
    observed: float | str,
    replications: float = 1e6,
    seed: int = 0,
    *,
    alternative: str = "greater",
    splitting: bool | dict[str, Any] = False,
    output: FilePath | None = None,
    **keys: Any,
) -> pd.DataFrame:
    """The p-value and `sigma` of an `observed` value, where `model` draws the `statistic` under the null hypothesis.

    With `splitting`, it goes on far below 1 / replications. Other `keys`, such as `parameters` and `data`, go to `run`.
    """
    if callable(model) or callable(statistic):
        raise JobError("the model and the statistic are text in the model language, such as 'N ~ poisson(3)' and 'N'")
    job = {
        "kind": "tail",
        "statistic": statistic,
        "observed": observed,
        "alternative": alternative.replace("-", "_"),
        "replications": replications,
        "seed": seed,
        "splitting": splitting or None,
        "model": model,
    }
    return run(job, output, **keys)

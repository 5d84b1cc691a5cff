"""Studies of power: a model that draws data and tests it, swept over the sample size."""

from __future__ import annotations

import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from .command import RunWarning
from .running import run


def power(
    model: str,
    sweep: Mapping[str, Any],
    *,
    target: float | Sequence[float] = 0.8,
    size: str = "n",
    rejects: str = "power",
    replications: float = 1e5,
    **keys: Any,
) -> pd.DataFrame:
    """The power at each point of `sweep`, which gives each parameter's values. `size` is the sample size among them.

    The model sets the variable `rejects` to whether its test rejects. `frame.simbatch.sample_sizes` has the smallest
    size that reaches each `target`. The other keywords are those of `run`, such as `parameters`, `seed` or `output`.
    """
    values = {name: given if isinstance(given, Mapping) else np.ravel(given).tolist() for name, given in sweep.items()}
    job = {
        "kind": "model",
        "replications": replications,
        "outputs": [rejects],
        "model": model,
        "sweep": {"baseline": False, **values},
        "power": {"target": np.ravel(target).tolist(), "size": size, "output": rejects},
    }
    with warnings.catch_warnings():
        # These notes are the answer, which the table gives too.
        warnings.filterwarnings("ignore", "A power of |The table sample_sizes", RunWarning)
        return run(job, **keys)

"""Single replications of a model, for holding against NumPy, SciPy and R."""

import re

import numpy as np
from conftest import read_results


def replicate(simbatch, model, count=40, env=None, **keys):
    """Each variable that is set at the start of a line, with a row for each replication."""
    names = list(dict.fromkeys(re.findall(r"^(\w+)(?:\[\w+\])? [=~]", model, re.MULTILINE)))
    job = simbatch.job(kind="model", model=model, outputs=names, replications=count, raw_replications=count, **keys)
    simbatch("run", job, "-o", "out.h5", "--overwrite", env=env)
    rows = read_results(simbatch.folder / "out.h5")["name"]
    values = read_results(simbatch.folder / "out.h5", "details/raw")["value"].reshape(len(rows), count)
    found = dict(zip(rows, values, strict=True))
    for name in set(names) - set(rows):
        found[name] = np.stack([found[row] for row in rows if re.match(rf"{name}[\[.]", row)], axis=1)
    return found


def refusal(simbatch, model):
    return simbatch.refusal(kind="model", model=model, outputs=["y"], replications=10)


def failure(simbatch, model):
    job = simbatch.job(kind="model", model=model, outputs=["y"], replications=2000)
    return simbatch("run", job, "-o", "failed.h5", "--overwrite", expect=1).stderr

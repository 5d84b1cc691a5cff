"""Runs simbatch's jobs, and reads and plots their results.

>>> frame = simbatch.permutation_test(x, groups)  # a p-value for each feature, as a pandas DataFrame
>>> frame = simbatch.bootstrap(x, "median(x)")  # a confidence interval
>>> frame = simbatch.run("job.toml", replications=1e6)  # any job
>>> frame = simbatch.load("job.h5")  # a result file
>>> frame.simbatch.trace  # and all else that the file holds
>>> simbatch.plots.convergence(frame).savefig("convergence.png")
"""

from . import plots
from .command import JobError, RunError, RunWarning
from .distances import mantel, mantel_job, permanova, permanova_job
from .maps import as_map, cluster_job, cluster_test
from .network_rows import profile
from .permutation import permutation_job, permutation_test
from .power_study import power
from .resampling import bootstrap, tail
from .result import PartialResultWarning, Result, ResultFileError, load, read
from .running import run, submit
from .sets import ranked_set_job, ranked_set_test, running_score, set_job, set_test

__version__ = "0.1.0"
__all__ = [
    "JobError",
    "PartialResultWarning",
    "Result",
    "ResultFileError",
    "RunError",
    "RunWarning",
    "as_map",
    "bootstrap",
    "cluster_job",
    "cluster_test",
    "load",
    "mantel",
    "mantel_job",
    "permanova",
    "permanova_job",
    "permutation_job",
    "permutation_test",
    "plots",
    "power",
    "profile",
    "ranked_set_job",
    "ranked_set_test",
    "read",
    "run",
    "running_score",
    "set_job",
    "set_test",
    "submit",
    "tail",
]

"""Each function takes a frame from `load`, a `Result` or a path, and returns a matplotlib figure.

A `ValueError` says that the file does not have what the plot needs.
"""

from .bootstrap_plots import intervals, resamples
from .cluster_plots import clusters
from .estimate_plots import convergence, heat_map, histogram, power_curves, sweep, variance_reduction
from .genome_plots import manhattan
from .network_plot import network
from .p_value_plots import null_distribution, qq, top_effects, top_features, volcano
from .queue_plots import customer_histogram, customer_quantiles, profile, utilization
from .set_plots import enrichment
from .swept_tests import p_value_sweep

__all__ = [
    "clusters",
    "convergence",
    "customer_histogram",
    "customer_quantiles",
    "enrichment",
    "heat_map",
    "histogram",
    "intervals",
    "manhattan",
    "network",
    "null_distribution",
    "p_value_sweep",
    "power_curves",
    "profile",
    "qq",
    "resamples",
    "sweep",
    "top_effects",
    "top_features",
    "utilization",
    "variance_reduction",
    "volcano",
]

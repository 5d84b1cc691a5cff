"""Far tails whose probabilities are known: a name, the keys of a job, and the natural log of the p-value."""

import numpy as np
from scipy import integrate, special, stats


def problem(model, observed, log_p, **keys):
    return {"kind": "tail", "model": model, "statistic": "s", "observed": observed, **keys}, float(log_p)


def log_longest_run(length, tosses):
    """Of a run of heads at least this long. There is no room for a second."""
    return np.log(1 + (tosses - length) / 2) - length * np.log(2)


def log_change_of_lead(gap):
    """The greater of 2 Z and an exponential of mean 1/2: the first leads at low levels, and the second at high ones."""
    return np.logaddexp(stats.norm.logsf(gap / 2), -2 * gap)


def log_lognormal_pair(total):
    def part(z):
        return stats.norm.pdf(z) * stats.norm.sf(np.log(total - np.exp(z)))

    half = np.log(total / 2)
    return np.log(2 * integrate.quad(part, -10, half, epsabs=0, points=[0, 2])[0] + stats.norm.sf(half) ** 2)


PROBLEMS = {
    "normal": problem("s ~ normal(0, 1)", 11.5, stats.norm.logsf(11.5)),
    "maximum": problem("Z[50] ~ normal(0, 1)\ns = max(Z)", 9, np.log(50) + stats.norm.logsf(9)),
    "minimum": problem("Z[8] ~ normal(0, 1)\ns = min(Z)", 2.5, 8 * stats.norm.logsf(2.5)),
    "squares": problem("Z[20] ~ normal(0, 1)\ns = sum(Z^2)", 190, stats.chi2.logsf(190, 20)),
    "t": problem("X[8] ~ normal(0, 1)\ns = mean(X) / sd(X) * sqrt(8)", 300, stats.t.logsf(300, 7)),
    "gamma": problem("G[5] ~ gamma(2, rate = 1)\ns = sum(G)", 70, stats.gamma.logsf(70, 10)),
    "small uniform": problem("U[10] ~ uniform(0, 1)\ns = min(U)", 1e-31, np.log(1e-30), alternative="less"),
    "both sides": problem(
        "Z ~ normal(0.02, 1)\ns = Z",
        -8,
        np.logaddexp(stats.norm.logsf(7.98), stats.norm.logsf(8.02)),
        alternative="two_sided",
    ),
    "lognormal": problem("L[2] ~ lognormal(0, 1)\ns = sum(L)", 3000, log_lognormal_pair(3000)),
    "change of lead": problem(
        "Z ~ normal(0, 2)\nE ~ exponential(mean = 0.5)\ns = max(Z, E)", 24, log_change_of_lead(24)
    ),
    "loop": problem(
        "s = 0\nt = 0\nwhile t < 3 {\n  G ~ exponential(rate = 1)\n  t = t + G\n  s = s + (t < 3)\n}",
        22,
        stats.poisson.logsf(21, 3),
    ),
    "poisson": problem("s ~ poisson(3)", 40, stats.poisson.logsf(39, 3)),
    "wide plateaus": problem("s ~ poisson(0.0001)", 6, stats.poisson.logsf(5, 0.0001)),
    "binomial": problem("s ~ binomial(1000, 0.5)", 320, stats.binom.logcdf(320, 1000, 0.5), alternative="less"),
    "coins": problem("B[60] ~ bernoulli(0.5)\ns = sum(B)", 60, -60 * np.log(2)),
    "count": problem("Z[30] ~ normal(0, 1)\ns = count(Z > 3)", 8, stats.binom.logsf(7, 30, stats.norm.sf(3))),
    "mixed poisson": problem("B ~ gamma(20, rate = 4)\ns ~ poisson(B)", 40, stats.nbinom.logsf(39, 20, 0.8)),
    "run of heads": problem(
        "B[50] ~ bernoulli(0.5)\nT = cumsum(B)\ns = max(T - cummax(T * (1 - B)))", 36, log_longest_run(36, 50)
    ),
    "matches": problem(
        "P ~ permutation(16)\ns = count(P == 1:16)",
        12,
        special.logsumexp([np.log(special.comb(16, k) * d) for k, d in ((0, 1), (2, 1), (3, 2), (4, 9))])
        - special.gammaln(17),
    ),
}

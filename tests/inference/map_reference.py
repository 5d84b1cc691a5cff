"""Maps and their clusters from the definitions, with SciPy's statistics and connected components."""

import itertools

import numpy as np
from scipy import ndimage, sparse, stats
from scipy.sparse.csgraph import connected_components


def smooth_noise(random, shape, samples, width=0.8):
    """Features by samples, with unit variance."""
    fields = ndimage.gaussian_filter(random.normal(size=(*shape, samples)), [width] * len(shape) + [0], mode="wrap")
    return (fields / fields.std()).reshape(-1, samples)


def grid_adjacency(shape, reach=1, links=None):
    """`links` is the adjacency of the first axis, if that is not a line."""
    cells = np.indices(shape).reshape(len(shape), -1).T
    steps = np.abs(cells[:, None] - cells[None])
    if links is not None:
        steps[..., 0] = np.where(links[np.ix_(cells[:, 0], cells[:, 0])], 1, np.where(steps[..., 0] == 0, 0, 2))
    return (steps.max(axis=2) == 1) & (steps.sum(axis=2) <= reach)


def labels_of(inside, adjacency):
    return connected_components(sparse.csr_matrix(adjacency[np.ix_(inside, inside)]), directed=False)[1]


def cluster_sums(heights, adjacency, threshold, mass=True, signs=(1, -1)):
    values = np.zeros(len(heights))
    for sign in signs:
        inside = np.flatnonzero(sign * heights >= threshold - 1e-12)
        labels = labels_of(inside, adjacency)
        values[inside] = np.bincount(labels, np.abs(heights[inside]) if mass else None)[labels]
    return values


def tfce(heights, adjacency, extent=0.5, height=2, signs=(1, -1)):
    """Labels the map anew between each two of its heights."""
    values = np.zeros(len(heights))
    for sign in signs:
        levels = np.unique(np.append(0, np.maximum(sign * heights, 0)))
        for low, high in itertools.pairwise(levels):
            inside = np.flatnonzero(sign * heights >= high)
            labels = labels_of(inside, adjacency)
            piece = (high ** (height + 1) - low ** (height + 1)) / (height + 1)
            values[inside] += np.bincount(labels)[labels] ** extent * piece
    return values


def p_values(observed, maxima):
    return (np.array(maxima)[:, None] >= observed * (1 - 1e-9) - 1e-20).mean(axis=0)


def relabellings(labels, blocks=None):
    """All different orders of the labels that keep each in its block. The first is the observed one."""
    labels = np.asarray(labels)
    blocks = np.zeros(len(labels)) if blocks is None else np.asarray(blocks)
    orders = np.array(list(itertools.permutations(range(len(labels)))))
    orders = orders[(blocks[orders] == blocks).all(axis=1)]
    return labels[orders[np.sort(np.unique(labels[orders], axis=0, return_index=True)[1])]]


def flips(count):
    return np.array(list(itertools.product([1, -1], repeat=count)))


def residuals(values, columns):
    return values - (columns @ np.linalg.lstsq(columns, values.T, rcond=None)[0]).T


def linear_model(values, regressors, nuisance):
    """t for one regressor, and F for several."""
    full = np.column_stack([regressors, nuisance])
    degrees = len(full) - np.linalg.matrix_rank(full)
    rest = (residuals(values, full) ** 2).sum(axis=1)
    count = full.shape[1] - nuisance.shape[1]
    f = np.maximum((residuals(values, nuisance) ** 2).sum(axis=1) - rest, 0) / count / (rest / degrees)
    return f if count > 1 else np.sqrt(f) * np.sign(np.linalg.lstsq(full, values.T, rcond=None)[0][0])


def heights_for(statistic, values, labels):
    """Of complete features. `labels` are groups from 0, a trait, or the signs of differences."""
    groups = [values[:, labels == label] for label in np.unique(labels)]
    n = values.shape[1]
    match statistic:
        case "student_t" | "welch_t":
            return stats.ttest_ind(*groups, axis=1, equal_var=statistic == "student_t").statistic
        case "mean_difference":
            return groups[0].mean(axis=1) - groups[1].mean(axis=1)
        case "rank_sum":
            ties = np.array([stats.tiecorrect(stats.rankdata(row)) for row in values])
            return stats.ranksums(*groups, axis=1).statistic / np.sqrt(np.where(ties > 0, ties, 1))
        case "ks":
            below = [(group[:, :, None] <= values[:, None]).mean(axis=1) for group in groups]
            return np.abs(below[0] - below[1]).max(axis=1)
        case "f":
            return stats.f_oneway(*groups, axis=1).statistic
        case "kruskal_wallis":
            ranks = stats.rankdata(values, axis=1) - (n + 1) / 2
            between = sum(ranks[:, labels == g].sum(axis=1) ** 2 / (labels == g).sum() for g in np.unique(labels))
            return (n - 1) * between / (ranks**2).sum(axis=1)
        case "pearson":
            return np.corrcoef(values, labels)[-1, :-1]
        case "spearman":
            return np.corrcoef(stats.rankdata(values, axis=1), stats.rankdata(labels))[-1, :-1]
        case "one_sample_t":
            return np.asarray(stats.ttest_1samp(values * labels, 0, axis=1, nan_policy="omit").statistic)
        case "signed_rank":
            ranks = stats.rankdata(np.abs(values), axis=1) * np.sign(values)
            return ranks @ labels / np.sqrt((ranks**2).sum(axis=1))
    raise ValueError(statistic)


def job_for(simbatch, statistic, values, columns=None, names=None, **design):
    """Writes the matrix and the design's `columns`, and gives the keys of their job."""
    samples = [f"s{i}" for i in range(values.shape[1])]
    names = names or [f"f{i}" for i in range(len(values))]
    lines = [[name, *row] for name, row in zip(names, values.tolist(), strict=True)]
    job = {"kind": "permutation", "statistic": statistic, "replications": 1e4}
    job["data"] = {"file": simbatch.table("matrix.csv", [["name", *samples], *lines])}
    if columns:
        table = [["id", *columns], *zip(samples, *columns.values(), strict=True)]
        job["design"] = {"file": simbatch.table("design.csv", table), **design}
    return job

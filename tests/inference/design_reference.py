"""Permutations of nested blocks, and contrasts in linear models, from their definitions."""

import itertools

import numpy as np
from scipy import stats


def allowed(tiers, moving, positions=None, within=False):
    """All permutations that keep each tier's blocks together, found by trying every one. The first moves nothing.

    Blocks of the tiers that are not `moving` keep their order in the block around them, and so do samples unless
    `within`.
    """
    count = len(tiers[0])
    orders = np.array(list(itertools.permutations(range(count))))
    if positions is not None:
        orders = orders[(np.asarray(positions)[orders] == positions).all(axis=1)]
    around = np.zeros(count, dtype=int)
    for tier, moves in zip([*tiers, range(count)], [*moving, within], strict=True):
        block = np.unique([f"{a} {b}" for a, b in zip(around, tier, strict=True)], return_inverse=True)[1]
        for i, j in itertools.combinations(range(count), 2):
            orders = orders[(block[orders[:, i]] == block[orders[:, j]]) == (block[i] == block[j])]
        if not moves:
            kind = np.array(positions) if positions is not None and tier == range(count) else np.zeros(count)
            first = np.array([np.flatnonzero(block == one)[0] for one in block])
            beside = (around == around[:, None]) & (kind == kind[:, None]) & (first == np.arange(count))
            place = (beside & (first < first[:, None])).sum(axis=1)
            orders = orders[(place[orders] == place).all(axis=1)]
        around = block
    return orders


def block_flips(blocks):
    numbers = np.unique(blocks, return_inverse=True)[1]
    return np.array(list(itertools.product([1, -1], repeat=numbers.max() + 1)))[:, numbers]


def exact_p(scores):
    """Draws are along the last axis, and the first is the data."""
    return (scores >= scores[..., :1] - 1e-9 * (1 + np.abs(scores[..., :1]))).mean(axis=-1)


def step_down(scores):
    order = np.argsort(scores[:, 0])
    maxima = np.maximum.accumulate(scores[order], axis=0)
    p = (maxima >= scores[order, :1] - 1e-9 * (1 + np.abs(scores[order, :1]))).mean(axis=1)
    return np.maximum.accumulate(p[::-1])[::-1][np.argsort(order)]


def g_statistic(values, model, contrast, groups=None):
    """Winkler et al. (2014), with its signed root for one row. `values` has a row for each data set."""
    contrast = np.atleast_2d(contrast)
    rank = len(contrast)
    groups = np.zeros(len(model)) if groups is None else np.asarray(groups)
    members = (groups == np.unique(groups)[:, None]).astype(float)
    inverse = np.linalg.pinv(model)
    forming = np.eye(len(model)) - model @ inverse
    degrees = members @ np.diag(forming)
    precisions = degrees / ((values @ forming) ** 2 @ members.T)
    weights = precisions @ members
    covariance = contrast @ np.linalg.inv(np.einsum("ni,dn,nj->dij", model, weights, model)) @ contrast.T
    effects = values @ inverse.T @ contrast.T
    form = np.einsum("di,dij,dj->d", effects, np.linalg.inv(covariance), effects)
    shares = precisions * members.sum(axis=1) / weights.sum(axis=1, keepdims=True)
    g = form / rank / (1 + 2 * (rank - 1) / (rank * (rank + 2)) * ((1 - shares) ** 2 / degrees).sum(axis=1))
    # A draw may move everything into the nuisance, which leaves 0 / 0.
    g[np.abs(effects).max(axis=1) < 1e-12] = 0
    return g if rank > 1 else np.sqrt(np.abs(g)) * np.sign(effects[:, 0])


def freedman_lane(values, model, contrast, draws, groups=None):
    """Features by draws. A draw is a permutation, or a row of signs."""
    contrast = np.atleast_2d(contrast)
    nuisance = model @ np.linalg.svd(contrast)[2][len(contrast) :].T
    rest = values - values @ (nuisance @ np.linalg.pinv(nuisance)) if nuisance.size else values
    moved = [row * draws if draws.min() < 0 else row[draws] for row in rest]
    return np.array([g_statistic(sets, model, contrast, groups) for sets in moved])


def as_z(statistics, rank, degrees):
    f = statistics**2 if rank == 1 else statistics
    return np.sign(statistics) * stats.norm.isf(stats.f.sf(f, rank, degrees) / 2)

"""PERMANOVA and the Mantel test from their definitions, with hat matrices and over given permutations."""

import itertools

import numpy as np
from scipy import stats


def all_orders(blocks):
    """Every permutation within the blocks, the identity first."""
    members = [np.flatnonzero(np.asarray(blocks) == label) for label in dict.fromkeys(blocks)]
    orders = np.array([np.concatenate(parts) for parts in itertools.product(*map(itertools.permutations, members))])
    return orders[:, np.argsort(np.concatenate(members))]


def dummies(labels):
    return (np.asarray(labels)[:, None] == np.unique(labels)).astype(float)


def hat(columns, count):
    model = np.column_stack([np.ones(count), *columns])
    return model @ np.linalg.pinv(model, rcond=1e-10)


def pseudo_f(square, terms, orders, marginal=False):
    """A row for each order, and a column for each term. A term is a matrix of columns."""
    count = len(square)
    centring = np.eye(count) - 1 / count
    gower = centring @ (-(square**2) / 2) @ centring
    whole = hat(terms, count)
    parts = [
        whole - hat(terms[:i] + terms[i + 1 :], count)
        if marginal
        else hat(terms[: i + 1], count) - hat(terms[:i], count)
        for i in range(len(terms))
    ]
    weights = np.array([part / np.trace(part) for part in [*parts, np.eye(count) - whole]])
    means = gower[orders[:, :, None], orders[:, None, :]].reshape(len(orders), -1) @ weights.reshape(len(weights), -1).T
    return means[:, :-1] / means[:, -1:]


def mantel_r(x, y, orders, control=None, ranks=False):
    """Of squares, for each order of the first."""
    rows, columns = np.triu_indices(len(x), 1)

    def unit(values):
        values = stats.rankdata(values.round(10), axis=-1) if ranks else values
        centred = values - values.mean(axis=-1, keepdims=True)
        return centred / np.linalg.norm(centred, axis=-1, keepdims=True)

    moved, fixed = unit(x[orders[:, rows], orders[:, columns]]), unit(y[rows, columns])
    if control is None:
        return moved @ fixed
    third = unit(control[rows, columns])
    xz, yz = moved @ third, fixed @ third
    return (moved @ fixed - xz * yz) / np.sqrt((1 - xz**2) * (1 - yz**2))


def share_reaching(values):
    """Of the values that reach the first, with ties."""
    return np.mean(values >= values[0] - 1e-9, axis=0)

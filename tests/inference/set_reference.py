"""The statistics of sets from their definitions, and exact tails for ranked lists."""

from math import comb

import numpy as np


def running_score(heights, members, exponent=1):
    """Its value after each distinct height, from the greatest down, and each feature's step along that."""
    heights = np.round(np.nan_to_num(heights), 9)
    inside = np.isin(np.arange(len(heights)), members)
    weights = inside * np.abs(heights) ** exponent
    steps = np.unique(-heights, return_inverse=True)[1]
    if weights.sum() == 0:
        return np.zeros(steps.max() + 1), steps
    return np.bincount(steps, weights / weights.sum() - ~inside / np.sum(~inside)).cumsum(), steps


def enrichment(heights, members, exponent=1):
    course = running_score(heights, members, exponent)[0]
    return course.max() if course.max() + course.min() > -1e-9 else course.min()


def leading_edge(heights, members, exponent=1):
    course, steps = running_score(heights, members, exponent)
    score = enrichment(heights, members, exponent)
    at = np.flatnonzero(np.abs(course - score) < 1e-9)
    return {i for i in members if abs(score) > 1e-9 and (steps[i] <= at[0] if score > 0 else steps[i] > at[-1])}


def statistics(maps, sets, statistic="enrichment", exponent=1):
    """Maps by sets."""
    if statistic == "mean":
        return np.column_stack([np.nan_to_num(maps)[:, members].mean(axis=1) for members in sets])
    return np.array([[enrichment(heights, members, exponent) for members in sets] for heights in maps])


def scores(values, alternative):
    return {"two_sided": np.abs(values), "greater": values, "less": -values}[alternative]


def p_values(values, alternative="two_sided", statistic="mean"):
    """The first row is the observed one."""
    if alternative == "doubled":
        sides = (values, -values) if statistic == "mean" else (np.maximum(values, 0), np.maximum(-values, 0))
        return np.minimum(2 * np.minimum(*(p_values(side, "greater") for side in sides)), 1)
    oriented = scores(values, alternative)
    return (oriented >= oriented[0] - 1e-8).mean(axis=0)


def step_down(values, is_bounded):
    """Westfall and Young's two-sided p-values, with each set's scores measured by their own highest twentieth."""

    def spread(sizes):
        return -(np.maximum(1 - sizes, 1e-9) ** 0.25) if is_bounded else sizes

    sizes = np.abs(values)
    highest = spread(np.sort(sizes, axis=0)[-1 - min(max(len(sizes) // 20, 10), len(sizes) // 2) :])
    usual = spread(sizes.sum(axis=0) / np.maximum((sizes > 1e-9).sum(axis=0), 1))
    unit = np.maximum((highest[1:] - highest[0]).mean(axis=0), np.abs(highest[0] - usual) / 50)
    z = (spread(sizes) - highest[0]) / np.maximum(unit, 1e-6)
    order = np.argsort(z[0])
    reached = (np.maximum.accumulate(z[:, order], axis=1) >= z[0, order] - 1e-7).mean(axis=0)
    return np.maximum.accumulate(reached[::-1])[::-1][np.argsort(order)]


def upper_tail(weights, size, score):
    """The share of all subsets whose running score reaches `score`, for whole weights in the order of the ranking.

    For each total weight, it counts subsets by their members and weight so far, and by whether they have reached it.
    """
    count, found = len(weights), 0.0
    members = np.arange(size + 1)[:, None]
    for total in range(size * min(weights), size * max(weights) + 1):
        ways = np.zeros((2, size + 1, total + 1))
        ways[0, 0, 0] = 1
        for place, weight in enumerate(weights):
            ways[:, 1:, weight:] += ways[:, :-1, : total + 1 - weight].copy()
            reach = np.arange(total + 1) / total - (place + 1 - members) / (count - size) >= score - 1e-10
            ways[1] += ways[0] * reach
            ways[0] *= ~reach
        found += ways[1, size, total]
    return found / comb(count, size)


def upper_tail_of_sum(values, size, total):
    """The share of all subsets of whole numbers from 0 up that add up to `total` or more."""
    ways = np.zeros((size + 1, size * max(values) + 1))
    ways[0, 0] = 1
    for value in values:
        ways[1:, value:] += ways[:-1, : ways.shape[1] - value].copy()
    return ways[size, total:].sum() / comb(len(values), size)

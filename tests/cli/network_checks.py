"""Independent answers to the published networks among the examples, from the numbers that their sources give."""

import heapq

import numpy as np
from example_checks import expect, ratio
from scipy import stats


def starts_in_order(arrivals, durations, servers):
    starts = np.empty_like(arrivals)
    free_at = [0.0] * servers
    for i in np.argsort(arrivals):
        starts[i] = max(arrivals[i], free_at[0])
        heapq.heapreplace(free_at, starts[i] + durations[i])
    return starts


def day_of_urgent_care(random):
    """No patient comes back to a room, so the rooms can be worked out one after the other."""
    hourly = np.array([71, 84, 265, 313, 444, 788, 942, 542, 494, 361, 348, 866, 541, 345, 159, 122, 66, 63]) / 30
    hours = np.repeat(np.arange(18), random.poisson(hourly))
    count = len(hours)
    entered = 60 * (hours + random.random(count))
    trauma = random.random(count) < 0.12

    def lognormal(mean, variance):
        spread = np.log1p(variance / mean**2)
        return mean * np.exp(random.normal(-spread / 2, np.sqrt(spread), count))

    rooms = {
        "triage": (np.full(count, True), 1, random.exponential(3, count)),
        "registration": (~trauma, 1, lognormal(5, 2)),
        "examination": (~trauma, 3, random.normal(16, np.sqrt(3), count)),
        "treatment": (~trauma & (random.random(count) < 0.6), 1, lognormal(13.3, 2)),
        "stabilisation": (trauma, 2, random.exponential(90, count)),
        "trauma_treatment": (trauma, 1, lognormal(30, 4)),
    }
    clock, sums = entered.copy(), {}
    for room, (who, servers, durations) in rooms.items():
        starts = starts_in_order(clock[who], durations[who], servers)
        sums[f"{room}.wait"] = np.sum(starts - clock[who]), who.sum()
        clock[who] = starts + durations[who]
    for name, who in (("trauma", trauma), ("non_trauma", ~trauma)):
        sums[f"{name}.time_in_system"] = np.sum(clock[who] - entered[who]), who.sum()
    return sums


def expect_replications(results, replications):
    assert sorted(results["name"]) == sorted(replications[0])
    for name in results["name"]:
        expect(results, name, *ratio(*np.transpose([sums[name] for sums in replications])))


def urgent_care(results):
    random = np.random.default_rng(1)
    expect_replications(results, [day_of_urgent_care(random) for _ in range(800)])


def stroke_pathway(results):
    """Erlang's loss formula holds for any law of the stay. Both acute wards together discharge a Poisson stream."""
    acute = (0.24 * 7.4 + 0.13 * 4.6 + 0.63 * 7.0) / 1.2 + 1.8 / 9.3 + 4.0 / 3.6 + 3.8 / 3.2
    rehab = (
        (0.24 / 1.2 + 1 / 21.8) * (0.6 * 28.4 + 0.4 * 30.3)
        + 0.01 / 9.3 * 18.7
        + (0.11 / 3.6 + 1 / 31.7) * 27.6
        + (0.05 / 3.2 + 1 / 28.6) * 16.1
    )
    for ward, load, beds in (("acute", acute, 10), ("rehab", rehab, 12)):
        full = stats.poisson.pmf(beds, load) / stats.poisson.cdf(beds, load)
        expect(results, f"{ward}.overflow", full)
        expect(results, f"{ward}.number_in_station", load * (1 - full))


def year_in_the_shop(random):
    """Failures come as a Poisson process in working time, so each task only grows by the repairs that fall in it."""
    routes = [[3, 1, 2, 5], [4, 1, 3], [2, 5, 1, 4, 3]]
    means = np.array([[0.5, 0.6, 0.85, 0.5, 0], [1.1, 0.8, 0.75, 0, 0], [1.2, 0.25, 0.7, 0.9, 1.0]])
    arrivals = np.sort(random.uniform(0, 2920, random.poisson(4 * 2920)))
    kinds = random.choice(3, len(arrivals), p=[0.3, 0.5, 0.2])
    work = random.gamma(2, means[kinds] / 2)
    repairs = random.gamma(2 * random.poisson(work / 40), 1)
    kinds, work, repairs = kinds.tolist(), work.tolist(), repairs.tolist()
    free_at = [[0.0] * machines for machines in (4, 3, 4, 4, 1)]
    by_group, by_kind = [[0.0, 0] for _ in free_at], [[0.0, kinds.count(kind)] for kind in range(3)]
    coming = [(time, job, 0) for job, time in enumerate(arrivals.tolist())]
    while coming:
        time, job, task = heapq.heappop(coming)
        route = routes[kinds[job]]
        group = route[task] - 1
        wait = max(free_at[group][0] - time, 0) + repairs[job][task]
        end = time + wait + work[job][task]
        heapq.heapreplace(free_at[group], end)
        by_kind[kinds[job]][0] += wait
        by_group[group][0] += wait
        by_group[group][1] += 1
        if task + 1 < len(route):
            heapq.heappush(coming, (end, job, task + 1))
    names = [f"{name}.wait" for name in ("a", "b", "c", "group1", "group2", "group3", "group4", "group5")]
    return dict(zip(names, by_kind + by_group, strict=True)) | {"wait": np.sum(by_kind, axis=0)}


def job_shop(results):
    random = np.random.default_rng(1)
    expect_replications(results, [year_in_the_shop(random) for _ in range(25)])

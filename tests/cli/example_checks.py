"""Independent answers to the examples whose comments give none: SciPy's, sums over all outcomes, or plain simulations.

Each function is named after its job, and takes the job's results.
"""

import csv
import heapq
import itertools
from collections import deque

import numpy as np
import pytest
from conftest import ROOT
from scipy import special, stats

DATA = ROOT / "jobs" / "data"
RUSH_STARTS, RUSH_RATES = np.array([0, 3, 4, 5, 6, 8, 9]), np.array([2, 3, 6, 3, 2, 3])


def read_csv(name):
    with (DATA / name).open() as file:
        return list(csv.DictReader(file))


def ratio(totals, counts=1.0):
    """A ratio of totals over replications, with its standard error."""
    totals = np.asarray(totals, float)
    counts = np.broadcast_to(counts, totals.shape)
    value = totals.sum() / counts.sum()
    return value, np.std(totals - value * counts, ddof=1) / counts.mean() / np.sqrt(len(totals))


def expect(results, name, truth, error=0.0, column="estimate", **point):
    """Holds one row against a truth, which may have an error of its own."""
    (row,) = (
        row
        for row, other in enumerate(results["name"])
        if name in (None, other) and all(results[key][row] == value for key, value in point.items())
    )
    own = results[{"difference": "difference_std_error", "log10_p": "log10_p_error"}.get(column, "std_error")][row]
    assert abs(results[column][row] - truth) <= 4 * np.hypot(own, error) + 1e-9 * abs(truth), (name, point)


def expect_test(results, statistic, p_value, error=0.0):
    assert results["statistic"][0] == pytest.approx(statistic, rel=1e-9)
    expect(results, None, p_value, error, "p_value")


def expect_counts(exceedances, draws, reference, reference_draws):
    """Two counts of exceedances for each feature have one probability behind them, by Fisher's test."""
    for own, own_draws, other in zip(exceedances, draws, reference, strict=True):
        law = stats.hypergeom(own_draws + reference_draws, own + other, own_draws)
        assert min(law.cdf(own), law.sf(own - 1)) > 2e-5


def arrivals(results):
    clocks = [row["arrived"].split()[1].split(":") for row in read_csv("arrivals.csv")]
    hours = np.array(clocks, float) @ [1, 1 / 60, 1 / 3600]
    truth = stats.kstest(np.interp(hours, [8, 11, 14, 17], [0, 0.2, 0.8, 1]), "uniform", method="exact")
    expect_test(results, truth.statistic, truth.pvalue)


def bootstrap(results):
    """The median of 24 is the mean of the 12th and the 13th, whose joint law is known."""
    ages = np.array([row["age"] for row in read_csv("samples.csv")], float)
    values, counts = np.unique(ages, return_counts=True)
    up_to = np.cumsum(counts) / 24
    below = up_to - counts / 24
    twelfth = stats.binom.sf(11, 24, up_to) - stats.binom.sf(11, 24, below)
    joint = np.triu(special.comb(24, 12) * np.outer(up_to**12 - below**12, (1 - below) ** 12 - (1 - up_to) ** 12), 1)
    joint += np.diag(twelfth - joint.sum(axis=1))
    medians = np.add.outer(values, values) / 2
    expect(results, "squared_error", np.sum(joint * (medians - np.median(ages)) ** 2))
    expect(results, "above_50", np.sum(joint * (medians > 50)))


def day_of_calls(random, peak):
    """A day's calls, priority calls, those of each in time, abandoned, lost, and the time spent serving."""
    times = np.sort(random.uniform(0, 600, random.poisson(2.8 * 600)))
    marks = random.uniform(0, 2.8, len(times))
    kept = marks < 1.3 + 1.5 * np.sin(np.pi * times / 600) ** 2
    times, kinds = times[kept], (marks[kept] >= 0.3).astype(int)
    ends = times + random.exponential(np.where(kinds == 0, 2, 4))
    calls = zip(
        times.tolist(), kinds.tolist(), ends.tolist(), random.lognormal(1.2, 0.6, len(times)).tolist(), strict=True
    )
    free_at = [0.0] * 8 + [150.0] * (peak - 8)
    waiting, in_time, abandoned, lost, busy = [], [0, 0], 0, 0, 0.0

    def serve(call, server, start):
        nonlocal busy
        free_at[server] = start + call[3]
        in_time[call[1]] += start - call[0] <= 1 / 3
        busy += max(min(free_at[server], 600) - start, 0)

    def drop_impatient(now):
        nonlocal abandoned, waiting
        before, waiting = len(waiting), [call for call in waiting if call[2] > now]
        abandoned += before - len(waiting)

    for call in itertools.chain(calls, [(1e9, 0, 0, 0)]):
        now = call[0]
        while waiting:
            start, server = min((time, i) for i, time in enumerate(free_at) if i < 8 or waiting[0][0] <= time < 450)
            drop_impatient(min(start, now))
            if start > now or not waiting:
                break
            first = min(waiting, key=lambda one: one[1])
            waiting.remove(first)
            serve(first, server, start)
        if now > 600:
            break
        on_duty = free_at if 150 <= now < 450 else free_at[:8]
        if min(on_duty) <= now:
            serve(call, next(i for i, time in enumerate(on_duty) if time <= now), now)
        elif len(waiting) + sum(time > now for time in (free_at if now >= 150 else on_duty)) < 25:
            waiting.append(call)
        else:
            lost += 1
    return len(times), np.sum(kinds == 0), sum(in_time), in_time[0], abandoned, lost, busy


def call_centre(results):
    random = np.random.default_rng(1)
    for peak in range(9, 16):
        days = np.array([day_of_calls(random, peak) for _ in range(120)])
        calls, urgent, in_time, urgent_in_time, abandoned, lost, busy = days.T
        expect(results, "within_target", *ratio(in_time, calls), peak_agents=peak)
        expect(results, "priority.within_target", *ratio(urgent_in_time, urgent), peak_agents=peak)
        expect(results, "abandonment", *ratio(abandoned, calls), peak_agents=peak)
        # So few are lost that the days above may have none.
        expect(results, "loss", ratio(lost, calls)[0], max(ratio(lost, calls)[1], 1 / calls.sum()), peak_agents=peak)
        expect(results, "agents.utilization", *ratio(busy, 300.0 * (8 + peak)), peak_agents=peak)


def chi_square(results):
    bars = np.array(list(itertools.combinations(range(54), 4)))
    counts = np.diff(bars, prepend=-1, append=54) - 1
    extreme = counts[np.sum((counts - 10) ** 2, axis=1) >= 128]
    expect_test(results, 12.8, stats.multinomial.pmf(extreme, 50, [0.2] * 5).sum())


def fisher(results):
    table = np.array([[1, 3, 10, 6], [2, 3, 10, 7], [1, 6, 14, 12], [0, 1, 9, 11]])
    drawn = stats.random_table(table.sum(axis=1), table.sum(axis=0)).rvs(400_000, method="boyett", random_state=1)
    no_likelier = special.gammaln(drawn + 1).sum(axis=(1, 2)) >= special.gammaln(table + 1).sum() - 1e-9
    expect(results, None, *ratio(no_likelier), "p_value")


def insurance(results):
    random, count = np.random.default_rng(1), 200_000
    time, holders, capital = np.zeros(count), np.full(count, 10), np.full(count, 500.0)
    while np.any(live := (time <= 5) & (capital >= 0)):
        # The next of three competing clocks: a new policyholder, one who leaves, and a claim.
        with np.errstate(divide="ignore"):
            clocks = random.exponential(size=(3, count)) / [np.ones(count), 0.1 * holders, 0.5 * holders]
        gap, event = clocks.min(axis=0), clocks.argmin(axis=0)
        time += gap * live
        live &= time <= 5
        capital += live * (40 * holders * gap - (event == 2) * random.gamma(3, 25, count))
        holders += live * np.array([1, -1, 0])[event]
    expect(results, "survival", *ratio(capital >= 0))
    expect(results, "ruin", *ratio(capital < 0))


def shops(count, horizon, reorder_point, order_up_to):
    """Every call meets the same customers."""
    random = np.random.default_rng(1)
    time, sold, wanted, paid, held, ordered = np.zeros((6, count))
    stock, due = np.full(count, float(order_up_to)), np.full(count, np.inf)
    while np.any(time < horizon):
        later = np.minimum(time + random.exponential(1 / 8, count), horizon)
        comes = due <= later
        held += stock * (later - time) + ordered * np.maximum(later - due, 0)
        stock += comes * ordered
        paid += comes * (20 + 5 * ordered)
        due[comes], time = np.inf, later
        demand = random.integers(1, 5, count) * (time < horizon)
        sale = np.minimum(demand, stock)
        stock, sold, wanted = stock - sale, sold + sale, wanted + demand
        orders = (stock < reorder_point) & (due == np.inf)
        due[orders], ordered[orders] = time[orders] + 1, order_up_to - stock[orders]
    money = {"profit": 12 * sold - paid - held / 2, "revenue": 12 * sold, "order_cost": paid, "holding_cost": held / 2}
    return money, ratio(sold, wanted)


def inventory(results):
    money, fill_rate = shops(100_000, 10, 20, 60)
    for name, values in money.items():
        expect(results, name, *ratio(values))
    expect(results, "fill_rate", *fill_rate)


def inventory_policies(results):
    baseline = shops(3000, 30, 20, 60)[0]["profit"]
    for low, high in itertools.product(range(10, 41, 5), range(50, 91, 10)):
        money, fill_rate = shops(3000, 30, low, high)
        point = {"reorder_point": low, "order_up_to": high}
        expect(results, "profit", *ratio(money["profit"]), **point)
        expect(results, "profit", *ratio(money["profit"] - baseline), "difference", **point)
        expect(results, "fill_rate", *fill_rate, **point)


def kolmogorov_smirnov(results):
    truth = stats.kstest([66, 72, 81, 94, 112, 116, 124, 140, 145, 155], stats.expon(scale=100).cdf, method="exact")
    expect_test(results, truth.statistic, truth.pvalue)


def option_sweep(results):
    def black_scholes(volatility, strike):
        upper = np.log(100 / strike) / volatility + volatility / 2
        return 100 * stats.norm.cdf(upper) - strike * stats.norm.cdf(upper - volatility)

    for volatility, strike in itertools.product([0.1, 0.2, 0.4], range(80, 121, 10)):
        point = {"volatility": volatility, "strike": strike}
        expect(results, "payoff", black_scholes(**point), **point)
        expect(results, "payoff", black_scholes(**point) - black_scholes(0.2, 100), 0, "difference", **point)
        for p in 0.75, 0.99:
            price = 100 * np.exp(volatility * stats.norm.ppf(p) - volatility**2 / 2)
            expect(results, f"payoff.q{p}", max(price - strike, 0), **point)


def power(results):
    for shift, n in itertools.product([0.8, 1], range(15, 37)):
        law, critical = stats.nct(2 * n - 2, shift * np.sqrt(n / 2)), stats.t.isf(0.025, 2 * n - 2)
        expect(results, "power", law.sf(critical) + law.cdf(-critical), shift=shift, n=n)


def poisson_fitted(results):
    def statistics(samples):
        means = samples.mean(axis=1, keepdims=True)
        expected = 30 * np.hstack([stats.poisson.pmf(np.arange(5), means), stats.poisson.sf(4, means)])
        counts = np.column_stack([np.sum(np.minimum(samples, 5) == value, axis=1) for value in range(6)])
        return np.sum((counts - expected) ** 2 / expected, axis=1)

    sample = np.repeat([0, 1, 2, 3, 4, 5, 8], [6, 2, 1, 9, 7, 4, 1])
    (observed,) = statistics(sample[None])
    null = statistics(np.random.default_rng(1).poisson(sample.mean(), (400_000, 30)))
    expect_test(results, observed, *ratio(null >= observed * (1 - 1e-9)))


def stays_in_the_line(parts):
    """In the order of leaving. A part that has been served keeps its server until the next station has room."""
    random = np.random.default_rng(1)
    draws = random.uniform(0.5, 1.3, 2 * parts), random.gamma(4, 0.5, 2 * parts), random.exponential(0.8, 2 * parts)
    services = [iter(times.tolist()) for times in draws]
    idle, room = [1, 2, 1], [parts, 3, 2]
    waiting, done = ([deque() for _ in range(3)] for _ in range(2))
    events, stays = [(0.0, -1, 0.0)], []
    while len(stays) < parts:
        now, station, entered = heapq.heappop(events)
        if station < 0:
            waiting[0].append(now)
            heapq.heappush(events, (now + random.exponential(1 / 0.6), -1, 0.0))
        elif station < 2:
            done[station].append(entered)
        else:
            idle[2], room[2] = 1, room[2] + 1
            waiting[0].append(entered) if random.random() < 0.2 else stays.append(now - entered)
        for i in 1, 0:
            while done[i] and room[i + 1] > 0:
                waiting[i + 1].append(done[i].popleft())
                idle[i], room[i], room[i + 1] = idle[i] + 1, room[i] + 1, room[i + 1] - 1
        for i in range(3):
            while waiting[i] and idle[i] > 0:
                idle[i] -= 1
                heapq.heappush(events, (now + next(services[i]), i, waiting[i].popleft()))
    return np.array(stays)


def production_line(results):
    # Each station sees 0.6 / 0.8 parts in a unit of time.
    for station, work in {"cut": 0.9, "weld": 2 / 2, "inspect": 0.8}.items():
        expect(results, f"{station}.throughput", 0.75)
        expect(results, f"{station}.utilization", 0.75 * work)
    stay, error = ratio(stays_in_the_line(410_000).reshape(41, -1).mean(axis=1)[1:])
    expect(results, "time_in_system", stay, error)
    expect(results, "number_in_system", 0.6 * stay, 0.6 * error)


def repair(results):
    """Five machines always run, so failures are a Poisson process of rate 1. The crash is the third machine down."""
    random, count = np.random.default_rng(1), 400_000
    now, earlier, later, crash = np.zeros((4, count))
    while (live := np.flatnonzero(crash == 0)).size:
        now[live] += random.exponential(1, live.size)
        crash[live] = np.where(earlier[live] > now[live], now[live], 0)
        earlier[live], later[live] = (
            later[live],
            np.maximum(later[live], now[live]) + random.uniform(0.5, 1.5, live.size),
        )
    expect(results, "crash_time", *ratio(crash))


def single_server(results):
    random, count = np.random.default_rng(1), 200_000
    expected = np.concatenate([[0], np.cumsum(np.diff(RUSH_STARTS) * RUSH_RATES)])
    total, free_at, stays, served = np.zeros((4, count))
    while np.any(comes := (total := total + random.exponential(1, count)) <= expected[-1]):
        now = np.interp(total, expected, RUSH_STARTS)
        # A service time below 0 is over seven standard deviations away.
        free_at = np.where(comes, np.maximum(free_at, now) + random.normal(0.25, 2 / 60, count), free_at)
        stays, served = stays + comes * (free_at - now), served + comes
    expect(results, "overtime", *ratio(np.maximum(free_at - 9, 0)))
    expect(results, "time_in_system", *ratio(stays, served))
    expect(results, "served", 25)


def on_off(results):
    expect_test(results, 150, stats.binom.sf(149, 250, 0.5))


def bump_hunt(results):
    """The chance that some window reaches five sigma, by a recursion over the last two counts."""
    background, counts = 100 * np.exp(-np.arange(1, 41) / 15), np.arange(260)
    masses = stats.poisson.pmf(counts, background[:, None])
    alive, found = np.outer(masses[0], masses[1]), 0.0
    for last in range(2, 40):
        expected, seen = background[last - 2 : last + 1].sum(), np.arange(1, 900)
        least = seen[(seen > expected) & (2 * (seen * np.log(seen / expected) - seen + expected) >= 25)][0]
        room = least - counts[:, None] - counts
        found += (alive * stats.poisson.sf(room - 1, background[last])).sum()
        below = np.vstack([np.zeros(len(counts)), alive.cumsum(axis=0)])
        alive = below[np.clip(room, 0, len(counts)), counts[:, None]] * masses[last]
    expect(results, None, np.log10(found), column="log10_p")


def likelihood_ratio(results):
    def ratios(times):
        """With the Weibull's shape by bisection on its score."""
        logs = np.log(times)
        low, high = np.full((len(times), 1), 0.1), np.full((len(times), 1), 20.0)
        for _ in range(30):
            k = (low + high) / 2
            is_low = 1 / k[:, 0] + logs.mean(1) > (times**k * logs).sum(1) / (times**k).sum(1)
            low, high = np.where(is_low[:, None], k, low), np.where(is_low[:, None], high, k)
        scale = (times**k).mean(1, keepdims=True) ** (1 / k)
        plain = stats.expon.logpdf(times, scale=times.mean(1, keepdims=True))
        return 2 * (stats.weibull_min.logpdf(times, k, scale=scale) - plain).sum(1)

    (observed,) = ratios(np.array([[31.0, 58, 12, 97, 44, 150, 73, 26, 66, 109, 8, 52]]))
    expect_test(results, observed, *ratio(ratios(np.random.default_rng(1).exponential(size=(40_000, 12))) >= observed))


def bootstrap_interval(results):
    ages = np.array([row["age"] for row in read_csv("samples.csv")], float)
    theirs = stats.bootstrap(
        [ages], lambda x, axis: stats.variation(x, axis, ddof=1), n_resamples=100_000, random_state=1
    )
    for end, other in zip(("ci_low", "ci_high"), theirs.confidence_interval, strict=True):
        assert abs(results[end][0] - other) < 4 * np.sqrt(11) * results[f"{end}_error"][0]

"""Exact answers for queues, and their comparison with a run."""

import numpy as np


def exponential(mean):
    return f"exponential(mean = {mean})"


def rows_of(simbatch, **keys):
    """By name, the estimate and its standard error."""
    results = simbatch.results(kind="queue", **keys)
    return dict(zip(results["name"], zip(results["estimate"], results["std_error"], strict=True), strict=True))


def agree(rows, exact, within=0.015):
    """Each is within four standard errors, which are themselves `within` that share of the value."""
    for name, value in exact.items():
        estimate, error = rows[name]
        assert abs(estimate - value) <= 4 * error + 1e-9, f"{name} is {estimate} ± {error}, not {value}"
        assert error <= within * abs(value) + 1e-9, f"{name} is too rough to tell: {estimate} ± {error}"


def steady(simbatch, exact, within=0.015, **keys):
    """Compares long replications with the steady state, and with Little's law wherever nobody gives up."""
    rows = rows_of(simbatch, **{"replications": 64, "warmup": 200, "close": 10_200} | keys)
    agree(rows, exact, within)
    for name, (number, _) in rows.items():
        owner, dot, output = name.rpartition(".")
        if output.startswith("number_in_") and "abandonment" not in rows and "overtime" in rows:
            flow, stay = (rows[owner + dot + other][0] for other in ("throughput", output.replace("number", "time")))
            assert abs(number - flow * stay) <= 0.002 * number, f"Little's law fails for {name}"
    return rows


class Chain:
    """A Markov chain in its steady state. `moves(*state)` yields each next state with its rate."""

    def __init__(self, start, moves):
        self.states, numbers, rates = [start], {start: 0}, []
        for state in self.states:
            for target, rate in moves(*state):
                if rate > 0 and target not in numbers:
                    numbers[target] = len(self.states)
                    self.states.append(target)
                rates += [(numbers[state], numbers[target], rate)] if rate > 0 else []
        balance = np.zeros((len(numbers), len(numbers)))
        for origin, target, rate in rates:
            balance[target, origin] += rate
            balance[origin, origin] -= rate
        balance[0] = 1
        self.shares = np.linalg.solve(balance, np.eye(len(numbers))[0])

    def mean(self, value):
        return sum(share * value(*state) for share, state in zip(self.shares, self.states, strict=True))


def erlang_loss(servers, load):
    return 1 if servers == 0 else 1 / (1 + servers / (load * erlang_loss(servers - 1, load)))


def erlang_delay(servers, load):
    loss = erlang_loss(servers, load)
    return loss / (1 - load / servers * (1 - loss))

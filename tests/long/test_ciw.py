"""Random networks against Ciw (Palmer, Knight, Harper and Hawa 2019), customer by customer.

Both get the same arrivals, ways, services and patience. Ciw runs in a virtual environment, since Debian lacks it.
"""

import collections
import csv
import json
import math
import os
import random
import subprocess
from pathlib import Path

import pytest
from conftest import ROOT

NETWORKS = int(os.environ.get("SIMBATCH_NETWORKS", "400"))
CLASSES = ["red", "amber", "green"]
STEPS = range(5)


def random_station(dice, blocks, is_first):
    """Ciw's own conventions rule some mixtures out: there the blocked are pre-empted, and the pre-empted abandon."""
    station = {"servers": dice.randint(1, 3), "discipline": dice.choice(["fifo", "lifo", "shortest_first"])}
    sort = dice.choice(["patience", "plain", "infinite"] + ([] if blocks else ["preempt", "preempt", "shared"]))
    if sort == "preempt":
        station |= {"preempt": dice.choice(["resume", "restart"]), "discipline": dice.choice(["fifo", "lifo"])}
    elif sort == "shared":
        station["discipline"] = "processor_sharing"
    elif sort == "infinite":
        station |= {"servers": math.inf, "discipline": "fifo"}
    elif sort == "patience":
        station["patience"] = True
    if blocks and sort != "infinite" and dice.random() < 0.7:
        station["room"] = dice.randint(0, 3)
    if is_first and dice.random() < 0.4:
        station["limit"] = dice.randint(2, 6)
    if dice.random() < 0.3:
        station["class"] = dice.choice(CLASSES)
    return station | {"as_resource": sort not in ("shared", "infinite") and dice.random() < 0.5}


def random_network(seed):
    """Stations count from 1, where all enter. With blocking the ways lead only forwards, so that none locks."""
    dice = random.Random(seed)
    blocks, count = dice.random() < 0.4, dice.randint(2, 5)
    stations = [random_station(dice, blocks, number == 0) for number in range(count)]
    customers, time = [], 0
    for _ in range(200):
        time += dice.expovariate(1)
        way = dice.choices(range(2, count + 1), k=dice.choice(STEPS))
        customers.append(
            {
                "time": time,
                "class": dice.choice(CLASSES),
                "way": sorted(set(way)) if blocks else way,
                "services": [dice.gammavariate(2, 0.5) for _ in STEPS],
                "patience": [dice.expovariate(0.4) for _ in STEPS],
            }
        )
    return stations, customers


def job_of(simbatch, stations, customers):
    """A customer's lists are attributes, which move up by one at each station."""
    lists = ["services", "patience", "way"]
    columns = [f"{key}{step}" for key in lists for step in STEPS]
    rows = [
        [one["time"], one["class"], *one["services"], *one["patience"], *([0, *one["way"]] + [0] * 4)[:5]]
        for one in customers
    ]
    file = simbatch.table("customers.csv", [["time", "kind", *columns], *rows])
    moves = {f"{key}{step}": f"{key}{step + 1}" if step < 4 else 0 for key in lists for step in STEPS}
    plans, resources = [], []
    for number, station in enumerate(stations, 1):
        way = "exit"
        for other in range(2, len(stations) + 1):
            way = f"ifelse(way0 == {other}, s{other}, {way})"
        plan = {"name": f"s{number}", "service": "services0", "attributes": moves, "to": way}
        rules = {key: station[key] for key in ("discipline", "preempt") if key in station}
        if station["as_resource"]:
            resources.append({"name": f"staff{number}", "count": station["servers"]} | rules)
        plan |= {"use": f"staff{number}"} if station["as_resource"] else {"servers": station["servers"]} | rules
        plan |= {"patience": "patience0"} if "patience" in station else {}
        plan |= {"capacity": station["servers"] + station["room"], "when_full": "block"} if "room" in station else {}
        plan |= {"admit": f"s1.present < {station['limit']}"} if "limit" in station else {}
        plans.append(plan | ({"class": station["class"]} if "class" in station else {}))
    return simbatch.job(
        kind="queue",
        replications=1,
        classes={kind: rank for rank, kind in enumerate(CLASSES)},
        source={"file": file, "to": "s1", "class_column": "kind", "columns": columns},
        station=plans,
        **({"resource": resources} if resources else {}),
    )


def test_every_customer_leaves_as_in_ciw(simbatch):
    networks = [random_network(seed) for seed in range(NETWORKS)]
    tools = subprocess.check_output([ROOT / "scripts" / "python-tools", "ciw"], text=True).strip()
    peer = [f"{tools}/python", "-B", Path(__file__).with_name("ciw_peer.py")]
    answers = json.loads(subprocess.check_output(peer, input=json.dumps(networks), text=True))
    outcomes, largest = collections.Counter(), 0
    for seed, (network, expected) in enumerate(zip(networks, answers, strict=True)):
        rows = csv.DictReader(simbatch("trace", job_of(simbatch, *network), "--customers").stdout.splitlines())
        for row, (time, outcome) in zip(rows, expected, strict=True):
            assert (float(row["departure"]), row["outcome"]) == (pytest.approx(time, abs=1e-6), outcome), (seed, row)
            outcomes[outcome] += 1
            largest = max(largest, abs(float(row["departure"]) - time))
    print(f"\n{NETWORKS} networks: {dict(outcomes)}, and the largest difference is {largest:.2g}")
    assert len(outcomes) == 3

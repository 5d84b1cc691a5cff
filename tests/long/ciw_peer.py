"""Runs the networks of test_ciw.py in Ciw. Reads them as JSON, and writes when and how each customer leaves."""

import json
import math
import sys

import ciw

CLASSES = ["red", "amber", "green"]


class Node(ciw.Node):
    """Without this, Ciw 3.2.7 fails when a customer reneges after a change of priority."""

    def accept(self, next_individual, completed=False):
        next_individual.prev_priority_class = next_individual.priority_class
        super().accept(next_individual, completed)


def leavers(stations, customers):
    def own(individual, key):
        customer = customers[individual.id_number - 1]
        return customer[key][len(customer["way"]) - len(individual.route)]

    class Recorded(ciw.dists.Distribution):
        def __init__(self, key):
            self.key = key

        def sample(self, t=None, ind=None):
            return own(ind, self.key)

    def arrivals(kind):
        times = [customer["time"] for customer in customers if customer["class"] == kind]
        gaps = [later - earlier for earlier, later in zip([0, *times], [*times, math.inf], strict=True)]
        return [ciw.dists.Sequential(gaps), *[None] * (len(stations) - 1)]

    def baulking(station):
        return (lambda present, **_: float(present >= station["limit"])) if "limit" in station else None

    def changes(station):
        return {old: {new: float(new == station.get("class", old)) for new in CLASSES} for old in CLASSES}

    def for_all(make):
        return {kind: [make(station) for station in stations] for kind in CLASSES}

    orders = {
        "lifo": ciw.disciplines.LIFO,
        "shortest_first": lambda waiting, _: min(waiting, key=lambda individual: own(individual, "services")),
    }
    shared = [station["discipline"] == "processor_sharing" for station in stations]
    way = ciw.routing.ProcessBased(lambda individual, _: list(customers[individual.id_number - 1]["way"]))
    network = ciw.create_network(
        arrival_distributions={kind: arrivals(kind) for kind in CLASSES},
        service_distributions=for_all(lambda _: Recorded("services")),
        reneging_time_distributions=for_all(lambda station: Recorded("patience") if "patience" in station else None),
        baulking_functions=for_all(baulking),
        routing=dict.fromkeys(CLASSES, way),
        number_of_servers=[
            math.inf if shares else one["servers"] for one, shares in zip(stations, shared, strict=True)
        ],
        ps_thresholds=[station["servers"] for station in stations],
        queue_capacities=[station.get("room", math.inf) for station in stations],
        service_disciplines=[orders.get(station["discipline"], ciw.disciplines.FIFO) for station in stations],
        priority_classes=(
            {kind: rank for rank, kind in enumerate(CLASSES)},
            [s.get("preempt", False) for s in stations],
        ),
        class_change_matrices=[changes(station) for station in stations],
    )
    simulation = ciw.Simulation(network, node_class=[ciw.PSNode if shares else Node for shares in shared])
    simulation.simulate_until_max_time(1e9)
    outcomes = {"service": "served", "renege": "abandoned", "baulk": "lost", "rejection": "lost"}
    last = {one.id_number: one.data_records[-1] for one in simulation.nodes[-1].all_individuals}
    return [(last[number].exit_date, outcomes[last[number].record_type]) for number in sorted(last)]


json.dump([leavers(*network) for network in json.load(sys.stdin)], sys.stdout)

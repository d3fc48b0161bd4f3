"""What a planner that knew every draw would deliver, and where a mission loses the rest.

It knows the dead sensors, the car's true powers and the standing waves. It keeps the mission's
clearance, power limits and reserve, needs no aiming, and none of its legs fails.
"""

from dataclasses import replace
from itertools import pairwise, product

import numpy as np

from ctmc_ros.api import Options, Pose, real_costs
from ctmc_ros.model.geometry import bearing
from ctmc_ros.model.stop import charge_price, stop_rules
from ctmc_ros.planning.deadline import NO_DEADLINE
from ctmc_ros.planning.job import Job
from ctmc_ros.planning.real.plan import real_plan
from ctmc_ros.sim import physics
from ctmc_ros.sim.car import cars_and_network
from ctmc_ros.site.approaches import approaches_on
from ctmc_ros.site.fleet import CarOnSite, PricedFleet
from ctmc_ros.site.pricing import price

LOSSES = ("Weaker poses", "Aiming", "Left unspent", "Wasted legs")
SHIFTS = np.array(list(product(np.linspace(-0.12, 0.12, 7), repeat=2)))  # m round a planned pose
OPTIONS = Options(max_iterations=300)


def ladder(scenario, site, conditions, seed, summary, events):
    """The all-knowing utility, then with each of the mission's handicaps added, then its own."""
    (car,), network = cars_and_network(scenario, site, conditions, seed)
    rated, charging = real_costs(scenario), car.transmit_power + car.parked_power
    stop_cost = conditions.least_stop_time * car.running_power
    costs = replace(
        rated,
        travel_cost=car.running_power / scenario.charger.speed,
        charge_cost=charging / scenario.stored_at_stand_off,
        stop_cost=stop_cost,
        approach_cost=0.0,
        reserve=rated.reserve - rated.stop_cost + stop_cost,
    )
    nodes = {node.sensor.id: node for node in network.nodes if node.alive}
    living = scenario.with_sensors([node.listed for node in nodes.values()])
    priced = price(living, site, costs)
    best = [
        [best_power(scenario, site, nodes[sensor.id], each.pose) for each in options]
        for sensor, options in zip(priced.sensors, priced.approaches, strict=True)
    ]

    def utility(powers, lost):
        approaches = [
            [
                each._replace(stored_power=max(power, 1e-9))
                for each, power in zip(*pair, strict=True)
            ]
            for pair in zip(priced.approaches, powers, strict=True)
        ]
        less = replace(costs, budget=costs.budget - lost)
        needs = zip(priced.sensors, powers, strict=True)
        charge = np.array([s.need * charge_price(living, less, max(p)) for s, p in needs])
        problem = replace(priced.problem, charge=charge, budget=max(less.budget - less.reserve, 0))
        known = replace(priced, problem=problem, approaches=approaches)
        fleet = PricedFleet(
            [CarOnSite("car", living, site, less)], [known], known.sensors, [problem]
        )
        job = Job(living, less, None, OPTIONS)
        return real_plan(fleet, [], job, NO_DEADLINE, lambda *_: None).utility

    at_stops = [(a, b) for a, b in pairwise(events) if a["phase"] == "charging"]
    aiming = sum(b["energy"]["travel"] - a["energy"]["travel"] for a, b in at_stops)
    to_truth = summary.energy_spent / sum(events[-1]["energy"].values())
    transmitted = events[-1]["energy"]["charge"] * to_truth / car.transmit_power
    held = {key: joules for event in events for key, joules in event.get("held", {}).items()}
    stored = sum(
        (held.get(key, 0.0) - nodes[key].listed.residual) * nodes[key].quality
        for key in summary.charged
        if key in nodes
    )
    found = [[stored / max(transmitted, 1e-9)] * len(options) for options in priced.approaches]
    unspent = max(costs.budget - costs.reserve - summary.energy_spent, 0.0)
    return [
        utility(best, 0.0),
        utility(found, 0.0),
        utility(found, aiming * to_truth),
        utility(found, aiming * to_truth + unspent),
        summary.delivered_utility,
    ]


def best_power(scenario, site, node, planned):
    """The most watts stored from near a planned pose, within the mission's rules."""
    radio, approaches = scenario.link, approaches_on(site)
    limit = stop_rules(scenario).too_much
    if radio.harvester is not None:
        limit = min(limit, 1.25 * radio.harvester.rated[1])
    points = SHIFTS + planned[:2]
    room = min(site.margins.standing, site.clearance_at(planned))
    points = points[(approaches.sensor_margins(points) >= 0) & (site.clearance(points) >= room)]
    poses = [Pose(x, y, bearing(Pose(x, y), node.sensor)) for x, y in points.tolist()]
    powers = [
        node.gain * physics.free_space_power(radio, pose, node.sensor) * node.waves.gain_at(pose)
        for pose in poses
    ]
    return node.quality * max((physics.harvest(radio, p) for p in powers if p <= limit), default=0)

"""The real control and clients under random faults, with cars that drive along straight lines."""

import heapq
import itertools
import os
from random import Random

import pytest
from support.scenarios import THREE, yard

from ctmc_ros.model.geometry import Pose, bearing, distance, path_length
from ctmc_ros.traffic.client import TrafficClient
from ctmc_ros.traffic.control import TrafficControl
from ctmc_ros.traffic.geometry import clears

SCENARIO = yard(
    THREE, fleet=[{"id": key, "depot": {"x": 2 * n, "y": 0}} for n, key in enumerate("abc")]
)
STEP, SPEED, LONGEST_SLOT = 0.25, 0.3, 25.0
HISTORIES = int(os.environ.get("CTMC_TRAFFIC_HISTORIES", "6"))


class Car:
    """Asks for random paths and beams, and keeps to what its client allows."""

    def __init__(self, listed, world):
        self.id, self.depot, self.pose, self.world = listed.id, listed.depot, listed.depot, world
        self.rng, self.faults = world.rng, {}
        self.on_its_way_home = False  # without a grant, so the others may not know where it is
        self.restart()

    def restart(self):
        zero = self.world.now - self.rng.choice([0.0, 0.0, 500.0])
        self.client = TrafficClient(self.id, SCENARIO, lambda: self.world.now - zero)
        self.goal, self.until = None, self.world.now

    def step(self):
        client, now = self.client, self.world.now
        held = client.reservation
        if not held.out:
            if now >= self.until:
                client.state_needs(self.rng.uniform(20, 25), self.rng.choice([15, 60, 1e9]))
                client.begin()
        elif held.drives:
            self.drive(self.goal)
        elif client.must_return():
            self.return_home()
        elif not held.request:
            self.ask()
        elif now > self.until:
            client.release()

    def ask(self):
        self.until = self.world.now + self.rng.uniform(1, 15)
        if self.rng.random() < 0.3:
            self.client.request_beam(frozenset({self.rng.randrange(2)}))
            return
        somewhere = Pose(self.rng.uniform(0, 4), self.rng.uniform(1, 3))
        self.goal = self.depot if self.rng.random() < 0.2 else somewhere
        self.client.request_path([self.pose, self.goal])

    def return_home(self):
        client, path = self.client, [self.pose, self.depot]
        in_time = path_length(path) / SPEED + 1 < client.slot_time_left()
        if in_time and not any(meet(path, each, client) for each in client.possible_places()):
            self.goal, self.on_its_way_home = self.depot, True
            client.take_path(path)
            self.world.returns += 1
        elif not client.slot_time_left() and self.rng.random() < 0.1:
            self.end()

    def drive(self, goal):
        metres = min(SPEED * STEP, distance(self.pose, goal))
        self.pose = self.pose._replace(yaw=bearing(self.pose, goal)).ahead(metres)
        if distance(self.pose, goal) < 1e-9:
            self.client.release()
            self.world.legs += 1
            if goal == self.depot:
                self.on_its_way_home = False
                self.end()

    def end(self):
        self.client.end()
        self.until = self.world.now + self.rng.uniform(0, 10)


def meet(path, other, own):
    return not clears(path, other.reserved_area, own.clearance + other.clearance, tolerance=0.1)


class World:
    def __init__(self, seed):
        self.rng, self.now, self.legs, self.returns = Random(seed), 0.0, 0, 0
        self.cars = {listed.id: Car(listed, self) for listed in SCENARIO.cars}
        self.control = TrafficControl(SCENARIO, LONGEST_SLOT, self.now)
        self.control_is_down_until = 0.0
        self.in_flight, self.numbers = [], itertools.count()

    def strike(self):
        """Starts a fault. No car dies on its way home without a link: the protocol assumes so."""
        rng, car = self.rng, self.rng.choice(list(self.cars.values()))
        until = self.now + rng.choice([1, 3, 4, 7, 12, 30, 100]) * rng.uniform(0.7, 1.3)
        kind = rng.choice(["cut", "up", "down", "late", "lossy", "all late", "control", "dead"])
        if kind == "control":
            self.control, self.control_is_down_until = None, rng.choice([self.now, until])
        elif kind == "all late":
            for each in self.cars.values():
                each.faults["late"] = until
        elif kind == "dead" and not car.on_its_way_home:
            car.faults[kind] = rng.choice([self.now, until])
            car.restart()
        elif kind != "dead":
            car.faults[kind] = until

    def suffers(self, car, *kinds):
        return any(self.now < car.faults.get(kind, 0.0) for kind in kinds)

    def send(self, car, direction, message):
        lost = self.suffers(car, "lossy") and self.rng.random() < 0.6
        if lost or self.suffers(car, "cut", direction):
            return
        delays = [0.0]
        if self.suffers(car, "late"):
            delays = [self.rng.uniform(0, self.rng.choice([1, 4, 60])) for _copy in range(2)]
        for delay in delays:
            entry = (self.now + delay, next(self.numbers), car, direction, message)
            heapq.heappush(self.in_flight, entry)

    def step(self):
        self.now += STEP
        if self.control is None and self.now >= self.control_is_down_until:
            poses = {key: car.pose for key, car in self.cars.items()}
            self.control = TrafficControl(SCENARIO, LONGEST_SLOT, self.now, last_poses=poses)
        for car in self.live_cars():
            car.step()
            if report := car.client.report(car.pose):
                self.send(car, "up", report)
        while self.in_flight and self.in_flight[0][0] <= self.now:
            *_, car, direction, message = heapq.heappop(self.in_flight)
            if direction == "down" and not self.suffers(car, "dead"):
                car.client.hear(message)
            elif direction == "up" and self.control:
                table = self.control.hear(message, self.now)
                for each in self.cars.values():
                    self.send(each, "down", table)
        self.check()

    def live_cars(self):
        return [car for car in self.cars.values() if not self.suffers(car, "dead")]

    def check(self):
        held = {car: car.client.reservation for car in self.live_cars()}
        for a, b in itertools.permutations(held, 2):
            assert not (held[a].beams and held[b].beams and held[a].beam & held[b].beam)
            assert not (a.client.slot_time_left() and b.client.slot_time_left())
            assert not (a.client.slot_time_left() and held[b].drives)
            if held[a].drives and held[b].drives:
                assert clears([a.pose, a.goal], [b.pose, b.goal], 0.4)
        for a, b in itertools.combinations(self.cars.values(), 2):
            assert distance(a.pose, b.pose) > 0.4
        if self.control:
            assert self.control.delay(self.now) <= self.control.longest_standstill + 1e-6

    def run(self, seconds, faults_per_second=0.0):
        for _ in range(round(seconds / STEP)):
            if self.rng.random() < faults_per_second * STEP:
                self.strike()
            self.step()


@pytest.mark.parametrize("seed", range(HISTORIES))
def test_no_grants_conflict_and_traffic_flows_again_after_any_faults(seed):
    world = World(seed)
    world.run(200, faults_per_second=world.rng.choice([0.02, 0.1, 0.3]))
    world.control_is_down_until = 0.0
    for car in world.cars.values():
        car.faults.clear()
    world.run(2 * LONGEST_SLOT + 15)  # a slot that has begun runs to its end
    returns = world.returns
    for _ in range(30):
        world.run(1)
        assert world.control.delay(world.now) == 0
    assert world.returns == returns


def test_without_faults_no_slot_ever_begins():
    world = World(0)
    for _ in range(300):
        world.run(1)
        assert not any(car.client.must_return() for car in world.cars.values())
    assert world.legs > 20

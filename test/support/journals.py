"""Journals and a map for the pictures and the report."""

import json

import numpy as np
from PIL import Image
from support.scenarios import in_a_row, yard_data

from ctmc_ros.mission.executive import Policy
from ctmc_ros.model.files.reading import scenario_from_data
from ctmc_ros.planning.options import Options
from ctmc_ros.sim.conditions import IDEAL
from ctmc_ros.sim.simulation import Simulation

AWKWARD = ["</script><b>", "<!--<script>", "a&amp;\"b'", "$x^$ \\$name", "café ${data}"]


def write_turned_map(folder):
    """Turned by 90 degrees, it covers x from -2 to 6 and y from -2 to 4.

    It is occupied round (5, 3), unknown round (-1, 3), and free elsewhere.
    """
    cells = np.full((80, 60), 254, dtype=np.uint8)  # the image's top row is at x = -2
    cells[65:75, 45:55] = 0
    cells[5:15, 45:55] = 205
    Image.fromarray(cells).save(folder / "floor.png")
    path = folder / "floor.yaml"
    path.write_text(
        "image: floor.png\nresolution: 0.1\norigin: [6, -2, 1.5707963]\nnegate: 0\n"
        "occupied_thresh: 0.65\nfree_thresh: 0.196\n"
    )
    return path


def simulated_events(data):
    events = []
    simulation = Simulation(scenario_from_data(data), Options(algorithm="rc-ratio"))
    simulation.run(IDEAL, Policy.CLOSED_LOOP, 0, events.append)
    return events


def write_journal(path, events):
    path.write_text("".join(json.dumps(event) + "\n" for event in events))
    return path


class Script:
    """A journal written event by event. What an event does not state stays as it was."""

    def __init__(self, data):
        self.events = []
        self._standing = {"phase": "planning", "sensor": None, "pose": [0, 0, 0], "rf": False}
        self._energy = {"travel": 0, "charge": 0, "parked": 0}
        self.add(0, "start", format=1, date="2030-01-02T03:04:05+00:00", scenario=data)

    def add(self, time, kind, **details):
        for table in (self._standing, self._energy):
            table.update({key: details.pop(key) for key in list(table) if key in details})
        energy = dict(self._energy)
        self.events.append(
            {"event": kind, "t": time, **self._standing, "energy": energy, **details}
        )

    def plan(self, time, tour, reason="start", unreachable=()):
        self.add(
            time,
            "plan",
            phase="planning",
            sensor=None,
            reason=reason,
            tour=list(tour),
            utility=10 * len(tour),
            allocation={key: {f"t{key}": 1} for key in tour},
            travel_energy=20 * len(tour),
            charge_energy=75 * len(tour),
            path=[[0, 0, 0], *([n + 1, 0.5, 0] for n in range(len(tour))), [0, 0, 0]],
            unreachable=list(unreachable),
        )


def eventful_mission(**more):
    """Each sensor has another outcome. The car goes from the depot to a, b and c, and home."""
    data = yard_data(in_a_row("abcdefgh"), **more)
    data["sensors"][0]["residual"] = 0.2
    data["tasks"].pop()
    script = Script(data)
    script.plan(0, "abcde", unreachable="f")
    script.add(0, "progress", phase="driving", sensor="a")
    script.add(10, "progress", phase="charging", pose=[1, 0.5, 1.571], travel=30)
    script.add(11, "receiving", rf=True, charge=3, held={"a": 0.3})
    script.add(20, "progress", charge=30, held={"a": 0.6})
    script.add(30, "leave", rf=False, charge=60, held={"a": 1}, reason="the sensor is full")
    script.add(30, "progress", phase="driving", sensor="b")
    script.add(40, "progress", phase="charging", pose=[2, 0.5, 1.571], travel=50)
    script.add(50, "skip", charge=90, reason="the sensor is silent")
    script.plan(65, "cd", reason="a stop failed", unreachable="f")
    script.add(65, "progress", phase="driving", sensor="c")
    script.add(70, "receiving", phase="charging", pose=[3, 0.5, 1.571], rf=True, travel=75)
    script.add(80, "homeward", rf=False, charge=120, held={"c": 0.5}, reason="budget")
    script.add(80, "progress", phase="returning", sensor=None)
    script.add(
        100,
        "end",
        pose=[0, 0, 3.1],
        travel=115,
        outcome="completed",
        message="the car is home",
        returned=True,
        allocation={"a": {"ta": 1}, "c": {"tc": 0.5}},
        utility=15,
    )
    return script.events

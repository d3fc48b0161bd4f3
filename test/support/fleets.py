"""An in-process mission of several cars, whose first tours a test chooses."""

from support.scenarios import wall

from ctmc_ros.mission.journal import read_journal
from ctmc_ros.model.geometry import Pose
from ctmc_ros.model.plan import CarTour, Plan, Stop
from ctmc_ros.service import store
from ctmc_ros.sim.conditions import IDEAL
from ctmc_ros.sim.fleet_mission import FleetSimulation

LONGEST = 3000  # s; a mission that takes longer is deadlocked
CORRIDOR = [  # two rooms, and 0.9 m between the walls that join them
    *(wall(-1, y, 9, y) for y in (-2, 2)),
    *(wall(x, -2, x, 2) for x in (-1, 9)),
    *({"x": 4, "y": y, "width": 3, "depth": 1.5} for y in (-1.2, 1.2)),
]


def depots(**places):
    return [{"id": key, "depot": {"x": x, "y": y}} for key, (x, y) in places.items()]


class Fleet(FleetSimulation):
    def __init__(self, folder, scenario, tours, conditions=IDEAL, **more):
        """Each sensor needs a task of its own, as `yard` gives it."""
        super().__init__(scenario, "refined")
        self._tours, self.folder, self._hooks = tours, folder, []
        self.begun = self.begin(folder, conditions, 0, **more)
        self.field = self.begun.field
        self.worlds = {world.id: world for world in self.field.worlds}
        self.beams_at_once = 0
        self._step, self.field.step = self.field.step, self._watched_step

    def run(self):
        self.summary = self.finish(self.begun)
        return self.summary

    def once(self, condition, action):
        self._hooks.append((condition, action))

    def missions(self, car):
        return self.begun.cars[car].navigator

    def holds(self, sensor_id):
        return self.field.network.energies()[sensor_id]

    def estimates(self):
        return store.read(self.folder).periods[-1].charged

    def events(self, kind):
        """As (car, reason)."""
        return [
            (key, event.get("reason"))
            for key in self.worlds
            for journal in sorted((self.folder / key).glob("*.jsonl"))
            for event in read_journal(journal)
            if event["event"] == kind
        ]

    def _watched_step(self):
        self._step()
        assert self.field.worlds[0].now() < LONGEST
        on = sum(world.transmitting for world in self.field.worlds)
        self.beams_at_once = max(self.beams_at_once, on)
        for hook in [hook for hook in self._hooks if hook[0]()]:
            self._hooks.remove(hook)
            hook[1]()

    def _plan(self, job, give_up):
        if self._tours is None:
            return super()._plan(job, give_up)
        sensors, chosen, self._tours = job.scenario.sensor_by_id, self._tours, None
        tours = [
            CarTour(
                car, tuple(Stop(s, Pose(0, 0), 0, 0, sensors[s].capacity) for s in ids), 0, 0, ()
            )
            for car, ids in chosen.items()
        ]
        allocation = {key: {f"t{key}": sensor.capacity} for key, sensor in sensors.items()}
        return Plan.of("refined", tours, allocation, 0.0)

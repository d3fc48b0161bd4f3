"""The optimal allocation of a changing set of sensors, kept up to date one sensor at a time.

Allocation is a flow with gains, solved here by successive best paths as in the Hungarian method.
A search changes its set some 100,000 times, and a general solver would start afresh each time.

A sensor delivers weight * joules *units* to a task. Each unit earns one utility, up to the task's
threshold. There are two kinds of dual variable. A task's *price* is the utility of one more unit
delivered to that task. A sensor's *joule value* is the utility of one more joule in that sensor.
The allocation is optimal as long as:
- a task with unmet demand has price 1, and a sensor with spare energy has its lowest joule value;
- joule value >= weight * price for every pair, with equality where energy flows.
Along pairs with equality, joules * joule value = units * price. This product is a path's *flow*.
"""

from heapq import heappop, heappush

import numpy as np

from ctmc_ros.model.arrays import Floats
from ctmc_ros.planning.rows import fast_rows
from ctmc_ros.planning.surrogate import by_falling_weight, standalone_utilities

# A spare joule is valued at this share of its sensor's mean utility per joule. This value keeps
# every price above 0, so that no path needs a cycle. Each sensor thereby changes the optimum by
# less than this share.
_SPARE_VALUE = 1e-11
_WHOLE_AMOUNT = 1 - 1e-12  # `_subtract` gives exactly 0 if at least this share is taken
_NONE = -1  # in place of a sensor's or a task's index

# A saved allocator: prices, unmet demand, joules by task and sensor, joule values and spare joules.
AllocatorState = tuple[list[float], list[float], list[dict[int, float]], list[float], list[float]]


class IncrementalAllocator:
    """Holds the optimal allocation of a set of sensors, which is empty at first."""

    def __init__(self, weights: Floats, energies: Floats, thresholds: Floats) -> None:
        """`weights` is (sensors, tasks), and `energies` has the joules of each sensor."""
        sensors, tasks = weights.shape
        usable = (weights > 0) & (thresholds > 0) & (energies[:, None] > 0)
        ranked = [by_falling_weight(weights[j] * row) for j, row in enumerate(usable)]
        serving = [column.nonzero()[0] for column in usable.T]
        self._tasks = fast_rows(ranked)  # each sensor's tasks, by falling weight
        self._task_weights = fast_rows([weights[j, row] for j, row in enumerate(ranked)])
        self._sensors = fast_rows(serving)  # the sensors that can serve each task
        self._sensor_weights = fast_rows([weights[row, i] for i, row in enumerate(serving)])
        self._energies: list[float] = energies.astype(float).tolist()

        standalone = standalone_utilities(weights, energies, thresholds)
        self.standalone: list[float] = standalone.tolist()  # each sensor's utility on its own
        shared = np.count_nonzero(usable[:, usable.sum(axis=0) > 1], axis=1)
        # Whether each sensor has a task that another sensor can serve.
        self.shares_tasks = [bool(count) for count in shared]
        yields = standalone / np.where(standalone > 0, energies, 1.0)
        self._spare_value: list[float] = (_SPARE_VALUE * yields).tolist()
        self.pairs = int(usable.sum())  # the sensor-task pairs that can earn anything
        self.work = 0  # sensor-task pairs examined: a deterministic measure of running time

        self._price = [1.0] * tasks
        self._unmet: list[float] = thresholds.astype(float).tolist()
        # Each task's joules by sensor. The dicts are never changed, so saved states can share them.
        self._inflow: list[dict[int, float]] = [{}] * tasks
        self._values = [0.0] * sensors  # joule values; 0 for a sensor that is not in the set
        self._spare = [0.0] * sensors  # J that no task needs

    def save(self) -> AllocatorState:
        return self._price[:], self._unmet[:], self._inflow[:], self._values[:], self._spare[:]

    def restore(self, state: AllocatorState) -> None:
        self._price[:], self._unmet[:], self._inflow[:], self._values[:], self._spare[:] = state

    def allocation(self) -> Floats:
        """The joules that each sensor spends on each task, as (sensors, tasks)."""
        joules = np.zeros((len(self._values), len(self._price)))
        for task, inflow in enumerate(self._inflow):
            for sensor, amount in inflow.items():
                joules[sensor, task] = amount
        # Rounding must not make a sensor give more than it has.
        spent, energies = joules.sum(axis=1), np.array(self._energies)
        over = spent > energies
        joules[over] *= (energies[over] / spent[over] * (1 - 1e-14))[:, None]
        return joules

    def threshold_prices(self) -> Floats:
        """The utility that one more unit of each threshold would bring: the programme's duals."""
        return np.array([max(1 - price, 0.0) for price in self._price])

    def gain_bound(self, sensor: int) -> float:
        """A quick upper bound on the utility gained by adding this sensor."""
        price, best = self._price, 0.0
        for task, weight in zip(self._tasks[sensor], self._task_weights[sensor], strict=False):
            if weight <= best:
                break
            if weight * price[task] > best:
                best = weight * price[task]
        return best * self._energies[sensor]

    def loss_bound(self, sensor: int) -> float:
        """A quick lower bound on the utility lost by removing this sensor."""
        return self._values[sensor] * self._energies[sensor]

    def unmet_without(self, sensors: list[int]) -> list[float]:
        """Each task's unmet demand if these sensors left and no other sensor replaced them."""
        unmet, inflow = self._unmet[:], self._inflow
        for sensor in sensors:
            for task, weight in zip(self._tasks[sensor], self._task_weights[sensor], strict=False):
                if sensor in inflow[task]:
                    unmet[task] += weight * inflow[task][sensor]
        return unmet

    def greedy_utility(self, sensor: int, unmet: list[float], *, consume: bool) -> float:
        """The utility that a sensor earns by serving the `unmet` demand, highest weight first.

        With `consume`, the demand that the sensor serves is subtracted from `unmet`.
        """
        if not self.shares_tasks[sensor]:
            return self.standalone[sensor]
        left, earned = self._energies[sensor], 0.0
        for task, weight in zip(self._tasks[sensor], self._task_weights[sensor], strict=False):
            if unmet[task]:
                units = min(unmet[task], left * weight)
                earned += units
                if consume:
                    unmet[task] -= units
                if units == left * weight:
                    break
                left -= units / weight
        return earned

    def add(self, sensor: int) -> float:
        """Bring a sensor into the set, and return the utility gained."""
        if not self.standalone[sensor]:
            return 0.0
        values, unmet = self._values, self._unmet
        values[sensor] = self._task_weights[sensor][0]
        left, gain = self._energies[sensor], 0.0
        while left:
            last, sink, gives, takes = self._best_use(sensor)
            flow = left * values[sensor]
            if sink != _NONE and unmet[sink] < flow:
                flow = unmet[sink]
            giver = last
            while giver != sensor:
                task = gives[giver]
                flow = min(flow, self._inflow[task][giver] * values[giver])
                giver = takes[task]

            if sink == _NONE:
                self._spare[last] += flow / values[last]
            else:
                self._send(last, sink, flow)
                unmet[sink] = _subtract(unmet[sink], flow)
                gain += flow
            while last != sensor:
                task = gives[last]
                self._send(last, task, -flow)
                last = takes[task]
                self._send(last, task, flow)
            left = _subtract(left, flow / values[sensor])
        return gain

    def remove(self, sensor: int) -> float:
        """Take a sensor out of the set, and return the utility lost."""
        inflow, least = self._inflow, self._values[sensor] * (1 - 1e-6)
        gaps = []
        for task, weight in zip(self._tasks[sensor], self._task_weights[sensor], strict=False):
            if weight < least:
                break
            if sensor in inflow[task]:
                inflow[task] = dict(inflow[task])
                gaps.append((task, weight * inflow[task].pop(sensor)))
        self._values[sensor] = self._spare[sensor] = 0.0
        loss = 0.0
        for task, gap in gaps:
            loss += self._refill(task, gap)
        return loss

    def _refill(self, task: int, gap: float) -> float:
        """Replace `gap` units that a task has lost, as far as possible. Returns the loss."""
        price, values, spare = self._price, self._values, self._spare
        loss = 0.0
        while gap:
            if price[task] >= 1.0:
                self._unmet[task] += gap
                return loss + gap
            last, source, loses, serves = self._best_supply(task)
            flow = gap * price[task]
            if source != _NONE:
                flow = min(flow, spare[source] * values[source])
            loser = last
            while loser != task:
                giver = loses[loser]
                flow = min(flow, self._inflow[loser][giver] * values[giver])
                loser = serves[giver]

            if source == _NONE:
                price[last] = 1.0
                self._unmet[last] += flow
                loss += flow
            else:
                spare[source] = _subtract(spare[source], flow / values[source])
                self._send(source, last, flow)
            while last != task:
                giver = loses[last]
                self._send(giver, last, -flow)
                last = serves[giver]
                self._send(giver, last, flow)
            gap = _subtract(gap, flow / price[task])
        return loss

    def _send(self, sensor: int, task: int, flow: float) -> None:
        """Add to the flow from a sensor to a task; a negative flow takes some away."""
        inflow = self._inflow[task] = dict(self._inflow[task])
        joules = _subtract(inflow.pop(sensor, 0.0), -flow / self._values[sensor])
        if joules:
            inflow[sensor] = joules

    def _best_use(self, start: int) -> tuple[int, int, dict[int, int], dict[int, int]]:
        """Find the best use of one more joule by Dijkstra's search, and lower prices to match.

        Returns the path's last sensor, the task with unmet demand that this sensor serves (`_NONE`
        if the joule is spare), the task that each sensor gives up, and the sensor that takes each
        task over.
        """
        price, values, unmet = self._price, self._values, self._unmet
        gives: dict[int, int] = {start: _NONE}
        takes: dict[int, int] = {}
        offered: dict[int, float] = {}
        reached: list[tuple[int, float, list[int]]] = []
        heap: list[tuple[float, int, int, int]] = []
        best, last, sink = 0.0, start, _NONE
        ratio, sensors = 1.0, [start]
        while True:
            for sensor in sensors:
                scale = ratio / values[sensor]
                if scale * self._spare_value[sensor] > best:
                    best, last, sink = scale * self._spare_value[sensor], sensor, _NONE
                tasks = self._tasks[sensor]
                self.work += len(tasks)
                for task, weight in zip(tasks, self._task_weights[sensor], strict=False):
                    offer = scale * weight
                    if offer <= best:
                        break
                    if unmet[task]:
                        best, last, sink = offer, sensor, task
                        break
                    offer *= price[task]
                    if offer > offered.get(task, best):
                        offered[task] = offer
                        heappush(heap, (-offer, len(reached), task, sensor))
            while heap and heap[0][2] in takes:
                heappop(heap)
            if not heap or -heap[0][0] <= best:
                break
            ratio, _, task, takes[task] = heappop(heap)
            ratio = -ratio
            sensors = [sensor for sensor in self._inflow[task] if sensor not in gives]
            for sensor in sensors:
                gives[sensor] = task
            reached.append((task, ratio, sensors))

        values[start] *= best
        for task, ratio, sensors in reached:
            price[task] *= best / ratio
            for sensor in sensors:
                values[sensor] *= best / ratio
        return last, sink, gives, takes

    def _best_supply(self, start: int) -> tuple[int, int, dict[int, int], dict[int, int]]:
        """Find the cheapest supply for a task by Dijkstra's search, and raise prices to match.

        Returns the path's last task, the sensor with spare energy that serves this task (`_NONE` if
        the demand stays unmet), the sensor that each task loses, and each such sensor's new task.
        """
        price, values, inflow = self._price, self._values, self._inflow
        loses: dict[int, int] = {start: _NONE}
        serves: dict[int, int] = {}
        offered: dict[int, float] = {}
        reached: list[tuple[int, float, list[int]]] = []
        heap: list[tuple[float, int, int, int]] = []
        best, last, source = 0.0, start, _NONE
        ratio, tasks = 1.0, [start]
        while True:
            for task in tasks:
                scale = ratio * price[task]
                if scale > best:
                    best, last, source = scale, task, _NONE
                sensors = self._sensors[task]
                self.work += len(sensors)
                for sensor, weight in zip(sensors, self._sensor_weights[task], strict=False):
                    if values[sensor] and (offer := scale * weight / values[sensor]) > best:
                        if self._spare[sensor]:
                            best, last, source = offer, task, sensor
                        elif offer > offered.get(sensor, 0.0):
                            offered[sensor] = offer
                            heappush(heap, (-offer, len(reached), sensor, task))
            while heap and heap[0][2] in serves:
                heappop(heap)
            if not heap or -heap[0][0] <= best:
                break
            ratio, _, sensor, serves[sensor] = heappop(heap)
            ratio = -ratio
            tasks = [i for i in self._tasks[sensor] if sensor in inflow[i] and i not in loses]
            for task in tasks:
                loses[task] = sensor
            reached.append((sensor, ratio, tasks))

        price[start] /= best
        for sensor, ratio, tasks in reached:
            values[sensor] *= ratio / best
            for task in tasks:
                price[task] *= ratio / best
        return last, source, loses, serves


def _subtract(amount: float, taken: float) -> float:
    return 0.0 if taken >= amount * _WHOLE_AMOUNT else amount - taken

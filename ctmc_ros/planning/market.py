"""The optimal allocation of a changing set of sensors, kept up to date one sensor at a time.

Allocation is a flow with gains, solved here by successive best paths as in the Hungarian method.
A search changes its set some 100,000 times, and a general solver would start afresh each time.

Each task has a price, the utility that one more unit delivered to it would bring in the end, and
each sensor's joule has a worth. The allocation is optimal as long as:
- a task with room left has price 1, and a sensor with energy to spare has its least worth;
- worth >= weight * price for every pair, with equality where energy flows.
Along pairs with equality, joules * worth = units * price stays the same, so paths carry "value".
"""

from heapq import heappop, heappush

import numpy as np

from ctmc_ros.model.arrays import Floats
from ctmc_ros.planning.rows import fast_rows
from ctmc_ros.planning.surrogate import by_falling_weight, values_alone

# Spare energy is worth this share of a sensor's own yield. Above 0, no price can vanish, and so
# no path has to run in a circle. The optimum changes by less than this share for each sensor.
_SPARE_WORTH = 1e-11
_ROUNDED_OFF = 1 - 1e-12  # taking this much of an amount takes it all
_NONE = -1

State = tuple[list[float], list[float], list[dict[int, float]], list[float], list[float]]


class Market:
    def __init__(self, weights: Floats, energies: Floats, thresholds: Floats) -> None:
        sensors, tasks = weights.shape
        usable = (weights > 0) & (thresholds > 0) & (energies[:, None] > 0)
        ranked = [by_falling_weight(weights[j] * row) for j, row in enumerate(usable)]
        serving = [column.nonzero()[0] for column in usable.T]
        self._tasks = fast_rows(ranked)  # of each sensor, by falling weight
        self._task_weights = fast_rows([weights[j, row] for j, row in enumerate(ranked)])
        self._sensors = fast_rows(serving)
        self._sensor_weights = fast_rows([weights[row, i] for i, row in enumerate(serving)])
        self._energies: list[float] = energies.astype(float).tolist()

        alone = values_alone(weights, energies, thresholds)
        self.alone: list[float] = alone.tolist()
        rivals = np.count_nonzero(usable[:, usable.sum(axis=0) > 1], axis=1)
        self.shares_tasks = [bool(count) for count in rivals]
        self._least_worth = (_SPARE_WORTH * alone / np.where(alone > 0, energies, 1.0)).tolist()
        self.pairs = int(usable.sum())
        self.work = 0  # pairs looked at: a measure of time that repeats

        self._price = [1.0] * tasks
        self._room: list[float] = thresholds.astype(float).tolist()
        # Joules by sensor. These are replaced and never changed, so that states can share them.
        self._inflow: list[dict[int, float]] = [{}] * tasks
        self._worth = [0.0] * sensors  # 0 for a sensor that is not in the set
        self._spare = [0.0] * sensors

    def save(self) -> State:
        return self._price[:], self._room[:], self._inflow[:], self._worth[:], self._spare[:]

    def restore(self, state: State) -> None:
        self._price[:], self._room[:], self._inflow[:], self._worth[:], self._spare[:] = state

    def allocation(self) -> Floats:
        joules = np.zeros((len(self._worth), len(self._price)))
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

    def most_gain(self, sensor: int) -> float:
        """A quick upper bound on what `add` would return."""
        price, best = self._price, 0.0
        for task, weight in zip(self._tasks[sensor], self._task_weights[sensor], strict=False):
            if weight <= best:
                break
            if weight * price[task] > best:
                best = weight * price[task]
        return best * self._energies[sensor]

    def least_loss(self, sensor: int) -> float:
        """A quick lower bound on what `remove` would return."""
        return self._worth[sensor] * self._energies[sensor]

    def room_without(self, sensors: list[int]) -> list[float]:
        """What each task would lack if these sensors left, and no other changed its ways."""
        room, inflow = self._room[:], self._inflow
        for sensor in sensors:
            for task, weight in zip(self._tasks[sensor], self._task_weights[sensor], strict=False):
                if sensor in inflow[task]:
                    room[task] += weight * inflow[task][sensor]
        return room

    def fill(
        self, sensor: int, room: list[float], taken: list[tuple[int, float]] | None = None
    ) -> float:
        """What a sensor earns from this room, greedily. With `taken`, it uses the room up."""
        if not self.shares_tasks[sensor]:
            return self.alone[sensor]
        left, earned = self._energies[sensor], 0.0
        for task, weight in zip(self._tasks[sensor], self._task_weights[sensor], strict=False):
            if units := room[task]:
                last = left * weight <= units
                if last:
                    units = left * weight
                earned += units
                if taken is not None:
                    room[task] -= units
                    taken.append((task, units))
                if last:
                    break
                left -= units / weight
        return earned

    def add(self, sensor: int) -> float:
        """Bring a sensor into the set, and return the utility gained."""
        if not self.alone[sensor]:
            return 0.0
        worth, room = self._worth, self._room
        worth[sensor] = self._task_weights[sensor][0]
        left, gain = self._energies[sensor], 0.0
        while left:
            last, sink, gives, takes = self._best_outlet(sensor)
            value = left * worth[sensor]
            if sink != _NONE and room[sink] < value:
                value = room[sink]
            giver = last
            while giver != sensor:
                task = gives[giver]
                value = min(value, self._inflow[task][giver] * worth[giver])
                giver = takes[task]

            if sink == _NONE:
                self._spare[last] += value / worth[last]
            else:
                self._send(last, sink, value)
                room[sink] = _less(room[sink], value)
                gain += value
            while last != sensor:
                task = gives[last]
                self._send(last, task, -value)
                last = takes[task]
                self._send(last, task, value)
            left = _less(left, value / worth[sensor])
        return gain

    def remove(self, sensor: int) -> float:
        """Take a sensor out of the set, and return the utility lost."""
        inflow, least = self._inflow, self._worth[sensor] * (1 - 1e-6)
        gaps = []
        for task, weight in zip(self._tasks[sensor], self._task_weights[sensor], strict=False):
            if weight < least:
                break
            if sensor in inflow[task]:
                inflow[task] = dict(inflow[task])
                gaps.append((task, weight * inflow[task].pop(sensor)))
        self._worth[sensor] = self._spare[sensor] = 0.0
        loss = 0.0
        for task, gap in gaps:
            loss += self._refill(task, gap)
        return loss

    def _refill(self, task: int, gap: float) -> float:
        price, worth, spare = self._price, self._worth, self._spare
        loss = 0.0
        while gap:
            if price[task] >= 1.0:
                self._room[task] += gap
                return loss + gap
            last, source, loses, serves = self._best_supply(task)
            value = gap * price[task]
            if source != _NONE:
                value = min(value, spare[source] * worth[source])
            loser = last
            while loser != task:
                giver = loses[loser]
                value = min(value, self._inflow[loser][giver] * worth[giver])
                loser = serves[giver]

            if source == _NONE:
                price[last] = 1.0
                self._room[last] += value
                loss += value
            else:
                spare[source] = _less(spare[source], value / worth[source])
                self._send(source, last, value)
            while last != task:
                giver = loses[last]
                self._send(giver, last, -value)
                last = serves[giver]
                self._send(giver, last, value)
            gap = _less(gap, value / price[task])
        return loss

    def _send(self, sensor: int, task: int, value: float) -> None:
        inflow = self._inflow[task] = dict(self._inflow[task])
        joules = _less(inflow.pop(sensor, 0.0), -value / self._worth[sensor])
        if joules:
            inflow[sensor] = joules

    def _best_outlet(self, start: int) -> tuple[int, int, dict[int, int], dict[int, int]]:
        """Dijkstra's search for the best use of a joule, which then lowers prices to match.

        Returns the path's last sensor, the task with room that it serves (none: the joule is
        spare), the task that each sensor gives up, and the sensor that takes each task over.
        """
        price, worth, room = self._price, self._worth, self._room
        gives: dict[int, int] = {start: _NONE}
        takes: dict[int, int] = {}
        offered: dict[int, float] = {}
        reached: list[tuple[int, float, list[int]]] = []
        heap: list[tuple[float, int, int, int]] = []
        best, last, sink = 0.0, start, _NONE
        ratio, sensors = 1.0, [start]
        while True:
            for sensor in sensors:
                scale = ratio / worth[sensor]
                if scale * self._least_worth[sensor] > best:
                    best, last, sink = scale * self._least_worth[sensor], sensor, _NONE
                tasks = self._tasks[sensor]
                self.work += len(tasks)
                for task, weight in zip(tasks, self._task_weights[sensor], strict=False):
                    offer = scale * weight
                    if offer <= best:
                        break
                    if room[task]:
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

        worth[start] *= best
        for task, ratio, sensors in reached:
            price[task] *= best / ratio
            for sensor in sensors:
                worth[sensor] *= best / ratio
        return last, sink, gives, takes

    def _best_supply(self, start: int) -> tuple[int, int, dict[int, int], dict[int, int]]:
        """The mirror image of `_best_outlet`: the cheapest way to fill a gap, raising prices.

        Returns the path's last task, the sensor with spare energy that serves it (none: the task
        goes short), the sensor that each task loses, and the task that each sensor turns to.
        """
        price, worth, inflow = self._price, self._worth, self._inflow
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
                    if worth[sensor] and (offer := scale * weight / worth[sensor]) > best:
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
            worth[sensor] *= ratio / best
            for task in tasks:
                price[task] *= ratio / best
        return last, source, loses, serves


def _less(amount: float, taken: float) -> float:
    return 0.0 if taken >= amount * _ROUNDED_OFF else amount - taken

"""How far the estimated harvest of a 1 J stop is from the truth, for synthetic packet streams.

Each run is a stop at 40 mW and then the measured one, as in a mission. Intervals jitter by 3 %,
and each packet is delayed at random by up to the stated time.
"""

import argparse
import time

import numpy as np

from ctmc_ros.cli.arguments import positive_count
from ctmc_ros.cli.table import format_table
from ctmc_ros.hardware.sensors.access_point import Packet
from ctmc_ros.hardware.sensors.tracker import SensorTracker
from ctmc_ros.model.geometry import Pose
from ctmc_ros.model.radio import RSSI_MAX
from ctmc_ros.model.scenario import Charger, Scenario, Sensor

POWERS = (0.005, 0.04, 0.06, 0.1, 0.15)
SCENARIO = Scenario("bench", Pose(0, 0), Charger(800, 13.33, 75), (Sensor("a", 0.43, 0, 9.0),), ())


def error_of_a_stop(power, loss, delay, seed):
    """The relative error, and how many packets the tracker took."""
    random, tracker = np.random.default_rng(seed), SensorTracker(SCENARIO)
    now, arrived, packets = 0.0, 0.0, 0
    for watts in (0.04, power):
        now += 20
        start, estimate = now, 0.0
        packet = Packet(0, 0, watts * 1e3 if watts <= RSSI_MAX else None)
        while (now - start) * watts < 1:
            now += SCENARIO.link.packet_interval(watts) * random.normal(1, 0.03)
            if random.random() >= loss:
                arrived = max(arrived, now + random.uniform(0, delay))
                estimate += tracker.add(packet, arrived, SCENARIO.depot).harvested
                packets += 1
    return estimate / ((now - start) * power) - 1, packets


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=positive_count, default=50)
    runs = range(parser.parse_args().runs)
    rows, packets, started = [], 0, time.process_time()
    for loss in (0.0, 0.1):
        for delay in (0.02, 0.2):
            row = [f"{loss:.0%}", f"{delay} s"]
            for power in POWERS:
                errors, counts = np.transpose(
                    [error_of_a_stop(power, loss, delay, n) for n in runs]
                )
                row.append(f"{errors.mean() * 100:+.1f} ± {errors.std() * 100:.1f}")
                packets += counts.sum()
            rows.append(row)
    print("Error in per cent: mean ± standard deviation")
    print(format_table(["Lost", "Delay", *(f"{p * 1e3:g} mW" for p in POWERS)], rows, ">" * 7))
    print(f"{packets / (time.process_time() - started):.0f} packets a CPU second")


if __name__ == "__main__":
    main()

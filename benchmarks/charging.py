"""Counts the charge detector's wrong verdicts on live and dead docks, for several gauges."""

import argparse
import sys
from pathlib import Path
from statistics import median

from ctmc_ros.service.charge_trend import ChargeTrend

sys.path.insert(0, str(Path(__file__).parents[1] / "test"))
from support.gauges import stay


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=500)
    seeds = range(parser.parse_args().seeds)
    for noise, recovery in ((0.0, 120), (0.005, 120), (0.01, 120), (0.02, 120), (0.01, 300)):
        live = [stay(seed, live=True, noise=noise, recovery=recovery) for seed in seeds]
        dead = [stay(seed, live=False, noise=noise, recovery=recovery) for seed in seeds]
        noticed = [
            each[ChargeTrend.NOT_CHARGING] for each in dead if ChargeTrend.NOT_CHARGING in each
        ]
        print(
            f"noise {noise:.1%}, recovery {recovery} s, {len(seeds)} stays each: "
            f"live taken for dead {sum(ChargeTrend.NOT_CHARGING in each for each in live)}; "
            f"dead taken for charging {sum(ChargeTrend.CHARGING in each for each in dead)}, "
            f"for charged {sum(ChargeTrend.HELD in each for each in dead)}, "
            f"noticed {len(noticed)} after {median(noticed) / 60:.0f} min "
            f"(at most {max(noticed) / 60:.0f})"
        )


if __name__ == "__main__":
    main()

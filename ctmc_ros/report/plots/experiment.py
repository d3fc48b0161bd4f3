"""The counterparts of the paper's figures 5, 6, 9 and 11."""

import math
from collections.abc import Sequence
from pathlib import Path

from matplotlib.figure import Figure

from ctmc_ros.planning.experiment import Run, Sweep, curve
from ctmc_ros.report.scenery import COLOURS

# Label, colour and marker. The `refined` curve mostly covers OPT, so it is drawn last, as markers.
_STYLES = {
    "exact": ("OPT (exact)", COLOURS["ink"], "s-"),
    "rc-ratio": ("RC-ratio", COLOURS["plan"], "o-"),
    "random": ("RAN (random)", COLOURS["beam"], "^-"),
    "refined": ("refined", COLOURS["charge"], "+"),
}


def plot_sweeps(
    runs: Sequence[Run], sweeps: Sequence[Sweep], path: Path, *, charge_share: bool
) -> None:
    """Plot the mean utility, or with `charge_share` the share of the budget spent on charging.

    Each sweep varies one parameter, and gets a panel. `runs` has the algorithms' results.
    """
    columns = min(len(sweeps), 3)
    rows = math.ceil(len(sweeps) / columns)
    figure = Figure(figsize=(max(4.0 * columns, 7.5), 3.0 * rows + 0.5))
    legend = {}
    for place, sweep in enumerate(sweeps, start=1):
        axes = figure.add_subplot(rows, columns, place)
        for algorithm, (label, colour, style) in _STYLES.items():
            points = curve(runs, sweep, algorithm)
            heights = [100 * p.charge_share if charge_share else p.utility for p in points]
            size = 11 if algorithm == "refined" else 5
            (legend[label],) = axes.plot(sweep.values, heights, style, color=colour, ms=size)
            doubtful = [(p.value, y) for p, y in zip(points, heights, strict=True) if p.unproven]
            if algorithm == "exact" and doubtful:
                (legend["OPT not proven in every run"],) = axes.plot(
                    *zip(*doubtful, strict=True), "o", ms=14, mfc="none", color=COLOURS["trouble"]
                )
        axes.set_xlabel(sweep.title)
        axes.set_ylabel("Budget spent on charging (%)" if charge_share else "Overall task utility")
        axes.set_xticks(sweep.values)
        axes.margins(0.07)
        axes.grid(alpha=0.3)
    figure.legend(legend.values(), legend.keys(), loc="upper center", ncol=5, frameon=False)
    figure.tight_layout(rect=(0, 0, 1, 1 - 0.35 / figure.get_figheight()))
    figure.savefig(path, dpi=100)

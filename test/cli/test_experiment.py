import csv
from statistics import fmean

import numpy as np
import pytest
from PIL import Image

from ctmc_ros.cli.main import main


def shows(picture, colour):
    return (abs(np.asarray(picture.convert("RGB")) - colour).max(axis=2) < 25).any()


def test_a_sweep_gives_a_table_a_csv_file_and_plots(tmp_path, capsys):
    words = ["experiment", "--sweep", "budget", "--runs", "1", "--seed", "4"]
    assert main([*words, "--time-limit", "600", "-o", str(tmp_path / "out")]) == 0
    output = capsys.readouterr()
    with (tmp_path / "out/runs.csv").open() as stream:
        rows = list(csv.DictReader(stream))
    assert {(row["format"], row["sweep"], row["seed"]) for row in rows} == {("1", "budget", "4")}
    ran, greedy, best = (
        [float(row["utility"]) for row in rows if row["algorithm"] == algorithm]
        for algorithm in ("random", "rc-ratio", "exact")
    )
    assert len(best) == 7
    assert all(b >= max(r, g) * (1 - 1e-6) for r, g, b in zip(ran, greedy, best, strict=True))
    assert best[0] < best[-1]
    for row in rows:
        joules_a_stop = float(row["charge_share"]) * int(row["value"]) / int(row["stops"])
        assert 160 <= joules_a_stop <= 200
    lead = fmean(g / r for g, r in zip(greedy, ran, strict=True)) - 1
    assert f"{lead:+.1%}" in output.out
    assert "7 of 7" in output.out
    assert "7/7" in output.err
    with Image.open(tmp_path / "out/utility.png") as picture:
        assert not shows(picture, (213, 94, 0))
    for name in ("utility.png", "charge_share.png"):
        with Image.open(tmp_path / "out" / name) as picture:
            assert shows(picture, (0, 114, 178))


def test_unproven_points_are_marked_and_force_replaces(tmp_path, capsys):
    (tmp_path / "runs.csv").write_text("earlier")
    words = ["experiment", "--sweep", "capacity", "--runs", "1", "--time-limit", "1e-6"]
    assert main([*words, "-o", str(tmp_path), "--force"]) == 0
    assert "0 of 7" in capsys.readouterr().out
    assert (tmp_path / "runs.csv").read_text().startswith("format,")
    with Image.open(tmp_path / "utility.png") as picture:
        assert shows(picture, (213, 94, 0))


@pytest.mark.parametrize(("target", "cause"), [(".", "--force"), ("runs.csv", "not a folder")])
def test_nothing_is_overwritten_without_force(tmp_path, capsys, target, cause):
    (tmp_path / "runs.csv").write_text("earlier")
    assert main(["experiment", "-o", str(tmp_path / target)]) == 2
    assert cause in capsys.readouterr().err
    assert (tmp_path / "runs.csv").read_text() == "earlier"

import json
import subprocess
import sys
from pathlib import Path


def test_the_office_demo(tmp_path):
    command = [sys.executable, "-m", "ctmc_ros.cli.main", "demo", "office", "--json"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=900)
    assert done.returncode == 0, done.stderr
    summary = json.loads(done.stdout)
    assert (summary["outcome"], summary["returned"]) == ("completed", True)
    assert summary["energy_spent"] <= summary["budget"] == 800
    assert summary["delivered_utility"] >= 0.95 * summary["planned_utility"] > 0
    assert f"charging {summary['charged'][0]}" in done.stderr
    for kind in ("journal", "picture", "report"):
        assert (tmp_path / Path(summary[kind])).stat().st_size > 1000

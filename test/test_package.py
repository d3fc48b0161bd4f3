import ast
import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parents[1]
ROS = ("rclpy", "rcl_interfaces", "launch", "tf2", "nav2", "ament", "builtin_interfaces")
# As in docs/architecture.md. Each may import only those before it.
LAYERS = (
    "model",
    "site",
    "tables",
    "planning",
    "hardware",
    "traffic",
    "mission",
    "service",
    "sim",
    "report",
    "nodes",
    "cli",
)


def imports(path):
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield node.module


def test_only_the_nodes_import_ros():
    nodes = ROOT / "ctmc_ros" / "nodes"
    core = [path for path in (ROOT / "ctmc_ros").rglob("*.py") if nodes not in path.parents]
    assert len(core) > 30
    for path in core:
        for name in imports(path):
            assert not name.startswith(ROS) and not {"msg", "srv", "action"} & {*name.split(".")}, (
                path
            )


def test_imports_run_one_way():
    for rank, layer in enumerate(LAYERS):
        for path in (ROOT / "ctmc_ros" / layer).rglob("*.py"):
            used = {name.split(".")[1] for name in imports(path) if name.startswith("ctmc_ros.")}
            assert not used & {*LAYERS[rank + 1 :]}, path


def test_cmake_installs_every_part():
    cmake = (ROOT / "CMakeLists.txt").read_text()
    listed = cmake.partition("foreach(part ")[2].partition(")")[0].split()
    parts = {path.name for path in (ROOT / "ctmc_ros").iterdir() if path.is_dir()}
    assert set(listed) == parts - {"__pycache__"} == {*LAYERS, "scenarios"}


def test_the_wheel_works_outside_the_checkout(tmp_path):
    source, site = tmp_path / "source", tmp_path / "site"
    shutil.copytree(ROOT / "ctmc_ros", source / "ctmc_ros")
    for name in ("setup.py", "pyproject.toml", "package.xml", "LICENSE"):
        shutil.copy(ROOT / name, source)
    pip = [sys.executable, "-m", "pip", "install", "--quiet", "--no-index", "--no-deps"]
    subprocess.run([*pip, "--no-build-isolation", "--target", site, source], check=True)

    def ctmc(*words):
        command = [sys.executable, site / "bin" / "ctmc", *words]
        environment = os.environ | {"PYTHONPATH": str(site)}
        return subprocess.run(
            command, cwd=tmp_path, env=environment, capture_output=True, text=True
        )

    assert json.loads(ctmc("plan", "office", "--json").stdout)["tour"]
    (run,) = json.loads(ctmc("simulate", "office", "--json", "--journal-dir", ".").stdout)["runs"]
    assert ctmc("report", run["journal"]).returncode == 0
    assert "./run demo" in ctmc("demo", "office").stderr

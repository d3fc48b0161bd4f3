"""For pip: the planner, the simulator and the tools, without ROS. colcon uses CMakeLists.txt."""

from pathlib import Path
from xml.etree import ElementTree

from setuptools import find_packages, setup

manifest = ElementTree.parse(Path(__file__).with_name("package.xml"))

setup(
    name="ctmc_ros",
    version=manifest.findtext("version"),
    description=manifest.findtext("description"),
    license=manifest.findtext("license"),
    packages=find_packages(include=["ctmc_ros", "ctmc_ros.*"]),
    package_data={
        "ctmc_ros": ["py.typed", "scenarios/*.yaml", "scenarios/*/map.*"],
        "": ["*.css", "*.html", "*.js", "*.json"],
    },
    python_requires=">=3.10",
    # The lower bounds are Ubuntu 22.04's, which ROS 2 Humble runs on.
    install_requires=[
        "gpiozero>=1.6.2",
        "jsonschema>=3.2",
        "matplotlib>=3.5",
        "numpy>=1.21",
        "openpyxl>=3.0.9",
        "pillow>=9.0",
        "pyproj>=3.3",
        "pyserial>=3.5",
        "pyyaml>=5.4",
        "scipy>=1.8",
        "tqdm>=4.57",
        "transforms3d>=0.3.1",
    ],
    entry_points={"console_scripts": ["ctmc = ctmc_ros.cli.start:start"]},
)

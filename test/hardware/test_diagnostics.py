import pytest

from ctmc_ros.hardware import diagnostics

LIVE = "sys/module/pinctrl_rp1/parameters/persist_gpio_outputs"
CONFIG = "boot/firmware/config.txt"


def pi(root, files):
    for name, text in {"proc/device-tree/model": "Raspberry Pi 5 Model B\0", **files}.items():
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_text(text)
    return diagnostics.check_pi(root)


@pytest.mark.parametrize(
    ("files", "status", "mend"),
    [
        ({CONFIG: "dtparam=audio=on,strict_gpiod\n"}, "ok", ""),
        ({"boot/config.txt": "dtparam=strict_gpiod=on\n"}, "ok", ""),
        ({CONFIG: "", LIVE: "N\n"}, "ok", ""),
        ({CONFIG: "#dtparam=strict_gpiod\n"}, "warn", "add the line"),
        ({CONFIG: "dtparam=strict_gpiod=off\n"}, "warn", "add the line"),
        ({CONFIG: "dtparam=strict_gpiod\n", LIVE: "Y\n"}, "warn", "reboot"),
        ({"proc/device-tree/model": "Another board"}, "warn", "find out"),
    ],
)
def test_strict_gpiod(tmp_path, files, status, mend):
    (diagnosis,) = pi(tmp_path, files)
    assert diagnosis.status == status
    assert diagnosis.mend.startswith(mend)


@pytest.mark.parametrize(
    ("kernel", "version", "warns"),
    [("6.6.51+rpt", "2.0.1", True), ("6.6.31", "2.0.1", False), ("6.12.1", "2.0.1.post3", False)],
)
def test_the_gpiozero_that_picks_the_wrong_chip(tmp_path, monkeypatch, kernel, version, warns):
    monkeypatch.setattr("importlib.metadata.version", lambda _: version)
    diagnoses = pi(tmp_path, {"proc/sys/kernel/osrelease": kernel})
    assert ("gpiozero" in [diagnosis.check for diagnosis in diagnoses]) == warns


def test_a_car_that_takes_steering_commands_fails():
    assert diagnostics.check_steering(["geometry_msgs/msg/Twist"]).status == "ok"
    assert diagnostics.check_steering(["ackermann_msgs/msg/AckermannDriveStamped"]).status == "fail"

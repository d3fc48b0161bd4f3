import shutil
import time
import zoneinfo
from pathlib import Path

import pytest

from ctmc_ros.cli.main import main
from ctmc_ros.model import time_zones
from ctmc_ros.model.errors import InputError
from ctmc_ros.model.files.reading import load_scenario
from ctmc_ros.model.files.writing import write_scenario
from ctmc_ros.model.scenario import Service

SITE = """format: 1
depot: {x: 0, y: 0}
charger: {budget: 900, travel_cost: 10, charge_cost: 80}
sensors: [{id: a, x: 2, y: 0, capacity: 1}]
tasks: [{id: t, threshold: 5, weights: {a: 5}}]
"""
WEEKDAYS = ("mon", "tue", "wed", "thu", "fri")


@pytest.fixture
def site(tmp_path):
    def site(service):
        (tmp_path / "s.yaml").write_text(f"{SITE}service: {{{service}}}\n", encoding="utf-8")
        return str(tmp_path / "s.yaml")

    return site


@pytest.fixture
def computer_zone(monkeypatch):
    def set_zone(name):
        monkeypatch.setenv("TZ", name)
        time.tzset()

    yield set_zone
    monkeypatch.undo()
    time.tzset()


SPELLINGS = {
    Service(hours="21:00-05:00"): "hours: 21:00-05:00|hours: 21:00 - 05:00|hours: 21.00\u201305.00|"
    "hours: 9pm-5am|hours: 9 P.M. to 5 a.m.|hours: 2100-0500|hours: 21h-5h|hours: 21h00-05h00|"
    "hours: 21-5|hours: from 21:00 until 5:00|hours: between 9pm and 5am|hours: 9pm-05:00|"
    "hours: 21:00:00-05:00:00|hours: ['21:00', '05:00']|hours: 9:00PM-5:00AM daily",
    Service(hours="00:00-12:00"): "hours: midnight to noon|hours: 12am-12pm|hours: 0-12",
    Service(hours="21:00-12:00"): "hours: 9pm-noon|hours: 9pm to 12 noon",
    Service(hours="8:30-17:00"): "hours: 8:30-17:00",
    Service(): "hours: 24h|hours: 24/7|hours: always|days: every day|days: mon-sun|days: all|"
    "period: 1 day|period: 24h|period: daily|period: P1D|period: 24:00:00|period: 86400 s|"
    "period: a day|period: 1440 mins|period: 8.64e4",
    Service(period=5400): "period: 1h30m|period: 1.5 hours|period: 1 h and 30 min|period: PT90M",
    Service(days=WEEKDAYS): "days: Mon-Fri|days: weekdays|days: Monday to Friday|days: Mo-Fr|"
    "days: [fri, Thurs., Weds, Tues, mondays]|days: [mon-wed, thu, fri]|hours: all day mon-fri|"
    "days: mon-fri nightly|days: every week from mon to fri|days: all weekdays|days: every weekday",
    Service(days=("mon", "sat", "sun")): "days: Sat-Mon|days: weekends & Mon|days: sat/sun/mon|"
    "days: all weekend and mon|days: sat-mon all day",
    Service(hours="21:00-05:00", days=WEEKDAYS): "hours: Mon-Fri 21:00-05:00|"
    "hours: every night mon-fri 9pm-5am|hours: 21-5 daily mon-fri|"
    "hours: 9pm-5am on weekdays|hours: 'Mon - Fri: 21-05', days: weekdays",
    Service(timezone="America/New_York"): "timezone: America/New_York|timezone: america/new york",
}


@pytest.mark.parametrize(("meant", "spellings"), SPELLINGS.items())
def test_spellings_are_read_and_survive_being_written(site, tmp_path, meant, spellings):
    for spelling in spellings.split("|"):
        scenario = load_scenario(site(spelling))
        assert scenario.service == meant, spelling
    write_scenario(scenario, tmp_path / "again.yaml")
    assert load_scenario(tmp_path / "again.yaml") == scenario


@pytest.mark.parametrize(
    ("service", "complaint"),
    [
        ("hours: 9-5", "morning or evening"),
        ("hours: 9-5am", "morning or evening"),
        ("hours: 9.00 - 5.00", "morning or evening"),
        ("hours: 07:00-11:30 pm", "morning or evening"),
        ("hours: 7pm-09:30", "morning or evening"),
        ("hours: 7pm-12pm", "noon or midnight"),
        ("hours: Sun 21:00-05:00 Mon", "days on which the hours begin"),
        ("hours: 21:00", "one start and one end.*'21:00'"),
        ("hours: '01:00-03:00, 21:00-23:00'", "one start and one end"),
        ("hours: Fri 21:00 - Mon 05:00", "one start and one end"),
        ("hours: off", "one start and one end"),
        ("hours: {from: 21, to: 5}", "needs text such as"),
        ("hours: 21:00-25:00", "00:00 to 23:59"),
        ("hours: 21pm-5am", "21 pm is not a time"),
        ("hours: 21:00-05:00 PST", "goes in service.timezone"),
        ("hours: sat 21:00-05:00, days: sun", "differ from the days in hours"),
        ("days: [mon, wendsday]", "did you mean 'wednesday'"),
        ("days: [t]", "tuesday or thursday"),
        ("days: 1-5", "by name"),
        ("days: []", "names no day"),
        ("days: daily except sun", "'except' is not a day"),
        ("days: mon, tue, wed", r"as in \[mon, tue\]"),
        ("period: 24:00", "hours or minutes"),
        ("period: 1 month", "vary in length"),
        ("period: '1,5 h'", "decimals with a point"),
        ("period: 500 ms", "a duration such as"),
        ("period: -1 day", "a duration such as"),
        ("period: 0 h", "at least 1"),
        ("timezone: Europe/Berln", "did you mean 'Europe/Berlin'"),
        ("timezone: Lisbon", "did you mean 'Europe/Lisbon'"),
        ("timezone: EST", "did you mean America/New_York"),
        ("timezone: UTC+2", "knows no summer time"),
        ("timezone: ../zone", "is not a time zone"),
    ],
)
def test_what_is_wrong_or_has_two_meanings_gets_one_clear_error(site, service, complaint):
    with pytest.raises(InputError, match=rf"s.yaml:6: service\..*{complaint}") as error:
        load_scenario(site(service))
    assert "\n" not in str(error.value)


@pytest.mark.parametrize(
    ("zone", "service", "said", "warnings"),
    [
        ("UTC", "hours: 9pm-5am", "are read in UTC", 1),
        ("UTC", "days: sat", "all day on Sat, in UTC (the computer's", 1),
        ("UTC", "hours: 9pm-5am, timezone: utc", "Hours: 21:00-05:00, in UTC\n", 0),
        ("Asia/Seoul", "hours: 9pm-5am", "in Asia/Seoul (the computer's time zone)", 0),
        ("XYZ-3", "hours: 9pm-5am", "in XYZ (UTC+0300)", 0),
        ("Asia/Seoul", "hours: 10:00-6:00", "read on the 24-hour clock", 1),
        ("UTC", "timezone: Etc/GMT+2", "is behind UTC", 1),
    ],
)
def test_check_names_the_zone(site, computer_zone, capsys, zone, service, said, warnings):
    computer_zone(zone)
    assert main(["check", site(service)]) == 0
    printed = capsys.readouterr().out
    assert said in printed and f"0 errors, {warnings} warning" in printed


def test_a_link_that_misnames_the_computers_zone_is_not_believed(tmp_path, computer_zone):
    """Mounting a host's /etc/localtime in a container replaces the file that the link names."""
    (misnamed := tmp_path / "zoneinfo/Etc/UTC").parent.mkdir(parents=True)
    files = (Path(folder, "Asia/Seoul") for folder in zoneinfo.TZPATH)
    shutil.copy(next(file for file in files if file.exists()), misnamed)
    (tmp_path / "localtime").symlink_to(misnamed)
    computer_zone(f":{tmp_path}/localtime")
    assert time_zones.computer_zone_name() == "KST (UTC+0900)"


def test_without_a_zone_database_only_a_service_is_refused(site, monkeypatch, capsys):
    def missing(name):
        raise zoneinfo.ZoneInfoNotFoundError(name)

    monkeypatch.setattr(zoneinfo, "ZoneInfo", missing)
    monkeypatch.setattr(zoneinfo, "available_timezones", set)
    time_zones.zone_names.cache_clear()
    try:
        path = site("hours: 9pm-5am, timezone: Asia/Seoul")
        assert main(["check", path]) == 0 and "tzdata" in capsys.readouterr().out
        assert main(["simulate", path, "--periods", "1"]) == 2
        assert "install the package tzdata" in capsys.readouterr().err
    finally:
        time_zones.zone_names.cache_clear()

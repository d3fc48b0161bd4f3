import json
import sqlite3
from contextlib import closing
from dataclasses import replace
from datetime import datetime, timezone
from pathlib import Path
from zoneinfo import ZoneInfo

import pytest
from support.services import Killed, Service, small_network

from ctmc_ros.cli.main import main
from ctmc_ros.mission.resuming import resumable_mission
from ctmc_ros.model import scenario as model
from ctmc_ros.model.errors import InputError
from ctmc_ros.model.files.writing import write_scenario
from ctmc_ros.report.html.service import write_service_page
from ctmc_ros.service import store
from ctmc_ros.service.hours import Calendar
from ctmc_ros.service.repository import StateRepository
from ctmc_ros.service.schedule import schedule
from ctmc_ros.service.settings import DispatcherSettings

PACIFIC = "America/Los_Angeles"


def at(day, hour):
    """A time in March 2026, whose 6th is a Friday. Summer time begins early on the 8th."""
    return datetime(2026, 3, day, hour, tzinfo=ZoneInfo(PACIFIC)).timestamp()


def test_a_night_belongs_to_the_day_on_which_it_begins_in_the_named_zone():
    service = model.Service(hours="22:00-06:00", timezone=PACIFIC, days=("fri", "sat"))
    calendar = Calendar(service, ZoneInfo("Asia/Tokyo"))
    assert calendar.window(at(6, 3)) == calendar.window(at(7, 3)) == (at(6, 22), at(7, 6))
    opens, closes = calendar.window(at(7, 14))
    assert (opens, closes - opens) == (at(7, 22), 7 * 3600)
    assert calendar.window(at(8, 6))[0] == at(13, 22)
    assert calendar.start(calendar.period(at(9, 12))) == at(8, 22)


def test_whole_days_in_a_row_are_one_window():
    calendar = Calendar(model.Service(timezone=PACIFIC, days=("mon", "sat", "sun")))
    assert calendar.window(at(4, 0)) == calendar.window(at(9, 23)) == (at(7, 0), at(10, 0))


@pytest.mark.parametrize("days", [("Mon",), "mon-fri"])
def test_days_that_a_program_has_misspelt_are_refused(days):
    with pytest.raises(InputError, match=r"service\.days"):
        Calendar(model.Service(days=days))


def test_a_service_and_its_schedule_keep_the_days_and_all_name_the_zone(tmp_path, capsys):
    timing = {"timezone": PACIFIC, "days": "mon, thu"}
    scenario = small_network({"a": (1, 0)}, timing, {"capacity": 0.25})
    service = Service(tmp_path, scenario, zone=timezone.utc)
    assert service.until(5).needs == []
    assert [tour.start for tour in service.kept().tours] == pytest.approx(
        [at(2, 22), at(5, 22)], abs=60, rel=0
    )
    for policy in ("look-ahead", "round-robin"):
        periods = schedule(scenario, 5, policy=policy).periods
        assert [len(period.tours) for period in periods] == [1, 0, 0, 1, 0]
    hours = f"22:00-06:00 beginning on Mon, Thu, in {PACIFIC}"
    assert hours in write_service_page(tmp_path).read_text()
    main(["status", str(tmp_path)])
    printed = capsys.readouterr().out
    assert hours in printed and "Thu 2026-03-05 22:00" in printed
    write_scenario(scenario, tmp_path / "s.yaml")
    for command, policy in (("schedule", "--policy"), ("simulate", "--schedule")):
        main([command, str(tmp_path / "s.yaml"), "--periods", "1", policy, "round-robin"])
        assert hours in capsys.readouterr().out


def test_a_tour_under_way_comes_home_when_a_new_zone_puts_it_outside_the_hours(tmp_path):
    def die():
        raise Killed

    service = Service(tmp_path, zone=timezone.utc)
    service.in_the_first_charge(die)
    with pytest.raises(Killed):
        service.until(1)
    timing = replace(service.scenario.service, timezone=PACIFIC, days=("mon", "tue", "wed"))
    service.scenario = replace(service.scenario, service=timing)
    assert resumable_mission(tmp_path, service.scenario)
    service.field.calendar, on_time = Calendar(timing), service.world.on_time()
    service.run_until(lambda state: state.tours, DispatcherSettings(horizon=3))
    assert service.world.on_time() == pytest.approx(on_time, abs=1.5)
    outcome = service.until(3)
    first, *later = service.kept().tours
    assert first.given and later and not outcome.stranded and outcome.needs == []
    assert all(Calendar(timing).is_open(tour.start) for tour in later)


def test_an_earlier_releases_store_gains_a_zone_and_loses_nothing(tmp_path, capsys):
    with closing(sqlite3.connect(tmp_path / store.FILE)) as database:
        database.executescript(Path(__file__).with_name("store_format_1.sql").read_text())
    main(["status", str(tmp_path), "--json"])
    assert json.loads(capsys.readouterr().out)["timezone"]
    before, scenario = store.read(tmp_path), small_network(service={"timezone": PACIFIC})
    with closing(store.Store(tmp_path)) as kept:
        StateRepository(scenario, kept, Service(tmp_path / "other").clock).save()
    after = store.read(tmp_path)
    assert (after.periods, after.tours) == (before.periods, before.tours)
    assert (after.state.held(), after.state.timezone) == (before.state.held(), PACIFIC)

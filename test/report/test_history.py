import pytest
from support.journals import Script, eventful_mission, simulated_events, write_journal
from support.scenarios import in_a_row, yard_data

from ctmc_ros.model.errors import InputError
from ctmc_ros.report.history import History
from ctmc_ros.report.stop_outcomes import OutcomeKind


@pytest.fixture
def read(tmp_path):
    return lambda events: History(write_journal(tmp_path / "mission.jsonl", events))


def test_every_sensor_has_its_outcome_and_its_reason(read):
    outcomes = read(eventful_mission()).sensor_outcomes
    expected = {
        "a": (OutcomeKind.CHARGED, "the sensor is full"),
        "c": (OutcomeKind.PARTLY_CHARGED, "turned home at 1:20, as the budget is used up"),
        "b": (OutcomeKind.SKIPPED, "the sensor is silent"),
        "f": (OutcomeKind.UNREACHABLE, "no free spot"),
        "d": (OutcomeKind.TURNED_HOME, "turned home at 1:20, as the budget is used up"),
        "e": (OutcomeKind.DROPPED, "planned again at 1:05, as a stop failed"),
        "g": (OutcomeKind.NOT_PLANNED, "gave the budget to other sensors"),
        "h": (OutcomeKind.NOT_PLANNED, "no task gains from it"),
    }
    assert list(outcomes) == list(expected)
    for key, (kind, words) in expected.items():
        assert outcomes[key].kind is kind
        assert words in outcomes[key].reason


def test_planned_is_the_first_plan_and_delivered_leaves_out_the_initial_charge(read):
    history = read(eventful_mission())
    assert history.plan.gains == {"a": 0.8, "b": 1, "c": 1, "d": 1, "e": 1}
    assert sum(history.plan.earned.values()) == 50
    assert [history.gain(key) for key in "abc"] == [0.8, 0, 0.5]
    assert {key: value for key, value in history.earned.items() if value} == {"ta": 10, "tc": 5}


def test_live_sensor_states_at_the_start_are_not_counted_as_delivered(read):
    events = eventful_mission()
    events[0]["held"] = {"c": 0.4}
    history = read(events)
    assert (history.plan.gains["c"], history.gain("c")) == pytest.approx((0.6, 0.1))


def test_a_sensor_that_comes_back_into_the_plan_is_no_longer_dropped(read):
    script = Script(yard_data(in_a_row()))
    script.plan(0, "ab")
    script.plan(5, "a", reason="costs drifted")
    assert read(script.events).sensor_outcomes["b"].kind is OutcomeKind.DROPPED
    script.plan(9, "ba", reason="costs drifted")
    assert read(script.events).sensor_outcomes["b"].kind is OutcomeKind.WAITING


def test_reasons_for_never_being_planned(read):
    data = yard_data(
        in_a_row("ab"), tasks=[{"id": "ta", "threshold": 10, "weights": {"a": 10, "b": 5}}]
    )
    for tour, words in [(None, "no plan"), ("", "fitted the budget"), ("a", "met all its tasks")]:
        script = Script(data)
        if tour is not None:
            script.plan(0, tour)
        assert words in read(script.events).sensor_outcomes["b"].reason


def test_an_unfinished_mission_counts_what_it_has_delivered_so_far(read):
    history = read([event for event in eventful_mission() if event["t"] <= 20])
    assert history.outcome().startswith("Unfinished")
    assert history.earned["ta"] == pytest.approx(6)
    assert history.sensor_outcomes["a"].kind is OutcomeKind.PARTLY_CHARGED
    assert history.sensor_outcomes["b"].kind is OutcomeKind.WAITING


def test_a_resume_breaks_the_track_and_forgets_the_earlier_ending(read):
    script = Script(yard_data(in_a_row()))
    script.plan(0, "a")
    ending = {"outcome": "cancelled", "message": "by hand", "returned": False, "allocation": {}}
    script.add(5, "end", pose=[0.5, 0, 0], **ending)
    cancelled = read(script.events)
    assert cancelled.outcome() == "Cancelled: by hand (the car is not at the depot)"
    assert "by hand" in cancelled.sensor_outcomes["a"].reason
    script.add(5, "resume", pose=[3, 3, 0])
    script.add(6, "progress", pose=[3, 2, 0])
    resumed = read(script.events)
    assert [[pose[:2] for pose in track] for track in resumed.tracks()] == [
        [(0, 0), (0.5, 0)],
        [(3, 3), (3, 2)],
    ]
    assert resumed.outcome().startswith("Unfinished")


@pytest.mark.parametrize(
    ("turn", "advance", "words"),
    [(0.3, 0.08, "17° left, 8 cm ahead"), (-0.15, 0, "9° right"), (0, -0.15, "15 cm back")],
)
def test_the_log_tells_why_the_car_moved_at_a_stop(read, turn, advance, words):
    script = Script(yard_data(in_a_row()))
    script.add(7, "adjust", sensor="a", turn=turn, advance=advance)
    assert read(script.events).log == [(7, f"aiming at a: {words}")]


def test_it_agrees_with_the_executive(read):
    events = simulated_events(yard_data(in_a_row()))
    history = read(events)
    assert sum(history.plan.earned.values()) == pytest.approx(events[1]["utility"])
    assert sum(history.earned.values()) == pytest.approx(events[-1]["utility"])
    assert {outcome.kind for outcome in history.sensor_outcomes.values()} == {OutcomeKind.CHARGED}


@pytest.mark.parametrize(
    "damage",
    [
        {"path": None},
        {"path": [[float("nan"), 0, 0]]},
        {"allocation": {"a": {"no such task": 1}}},
        {"unreachable": ["no such sensor"]},
        {"sensor": "no such sensor"},
        {"travel_energy": "much"},
    ],
)
def test_a_wrong_value_is_an_input_error(read, damage):
    events = eventful_mission()
    events[1] |= damage
    with pytest.raises(InputError, match="missing or wrong value"):
        read(events)

import pytest

from ctmc_ros.hardware.transmitter.dead_man import DeadManSwitch

TICK = 0.05  # s between checks


def stops(switch, seconds, speed=0.3, moving=True, rate=1.0, start=0.0):
    """Return the wall times at which a stop is commanded. `rate` is the clock's speed."""
    walls = [start + TICK * tick for tick in range(1, round(seconds / TICK) + 1)]
    return [wall for wall in walls if switch.check(wall, wall * rate, speed, moving)]


@pytest.fixture
def switch():
    switch = DeadManSwitch()
    switch.hear(True, 0.0)
    return switch


@pytest.mark.parametrize("speed", [0.0, 0.22, 0.31, 0.46, 1.0])
def test_the_brake_comes_within_a_fifth_of_a_metre_and_half_a_second(switch, speed):
    first = stops(switch, 1, speed)[0]
    assert first * speed <= 0.2 and first <= 0.5


@pytest.mark.parametrize("speed", [0.3, 2.0])
def test_a_navigator_that_keeps_its_period_is_left_alone(switch, speed):
    for period in range(50):
        switch.hear(True, period * 0.15)
        assert not stops(switch, 0.15, speed, start=period * 0.15)


def test_a_car_that_no_mission_drives_is_left_alone(switch):
    assert not stops(DeadManSwitch(), 9)
    switch.hear(False, 0.0)
    assert not stops(switch, 9)


def test_a_paused_clock_is_no_silence(switch):
    assert not stops(switch, 9, rate=0.0)
    assert stops(switch, 1, start=9)


def test_a_clock_that_jumps_back_does_not_delay_the_brake(switch):
    switch.hear(True, 1000.0)
    assert stops(switch, 1)


def test_a_delay_of_the_checking_process_is_not_blamed_on_the_navigator(switch):
    assert not stops(switch, 2 * TICK, start=30)


@pytest.mark.parametrize(("moving", "longest"), [(False, 1.5), (True, 5.5)])
def test_the_brake_lets_go_so_that_a_person_can_steer(switch, moving, longest):
    assert longest - 0.3 < stops(switch, 20, moving=moving)[-1] <= longest
    assert not switch.engaged


def test_a_navigator_that_comes_back_has_the_car_at_once(switch):
    assert stops(switch, 0.6)
    switch.hear(True, 0.6)
    assert not stops(switch, 0.3, start=0.6)

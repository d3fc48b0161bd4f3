"""The report in a real browser."""

import io

import pytest
from PIL import Image, ImageColor
from support.journals import (
    AWKWARD,
    Script,
    eventful_mission,
    simulated_events,
    write_journal,
    write_turned_map,
)
from support.scenarios import in_a_row, yard_data

from ctmc_ros.cli.main import main
from ctmc_ros.report.scenery import COLOURS

PATIENCE = 180_000  # ms


@pytest.fixture
def open_report(browser, tmp_path):
    """Also checks that the page ran without an error and asked for nothing but itself."""
    page = browser.new_page(viewport={"width": 1200, "height": 900}, offline=True)
    page.set_default_timeout(PATIENCE)
    path = tmp_path / "report.html"
    complaints, requests = [], []
    page.on("pageerror", lambda error: complaints.append(str(error)))
    page.on("console", lambda message: complaints.append(message.text))
    page.on("request", lambda request: requests.append(request.url))

    def open_report(events):
        journal = write_journal(tmp_path / "mission.jsonl", events)
        assert main(["report", str(journal), "-o", str(path)]) == 0
        page.goto(path.as_uri())
        return page

    yield open_report
    page.close()
    assert complaints == []
    assert [url for url in requests if not url.startswith("data:")] == [path.as_uri()]


def slide_to(page, seconds):
    page.locator("#slider").fill(str(seconds))


def origin(page, selector):
    """Where an element of the map is on the screen."""
    return page.locator(selector).evaluate("e => [e.getScreenCTM().e, e.getScreenCTM().f]")


def on_screen(page, x, y):
    """Going by the first two sensors, which stand at (1, 1) and (2, 1)."""
    (left, top), (right, _) = origin(page, ".sensor >> nth=0"), origin(page, ".sensor >> nth=1")
    return [left + (x - 1) * (right - left), top - (y - 1) * (right - left)]


def car_is_at(page, x, y):
    return origin(page, "#car") == pytest.approx(on_screen(page, x, y), abs=1)


def rows(page, section):
    cells = "rows => rows.map(row => [...row.cells].map(cell => cell.textContent))"
    return page.locator(f"#{section} tbody tr").evaluate_all(cells)


def test_dragging_the_slider_replays_a_simulated_mission(open_report):
    events = simulated_events(yard_data(in_a_row()))
    page = open_report(events)
    assert car_is_at(page, *events[-1]["pose"][:2])
    assert page.locator(".sensor title").all_text_contents() == [f"{k}: 1 of 1 J" for k in "abc"]

    box = page.locator("#slider").bounding_box()
    middle = box["y"] + box["height"] / 2
    page.mouse.move(box["x"] + box["width"] - 6, middle)
    page.mouse.down()
    page.mouse.move(box["x"] + box["width"] / 2, middle, steps=4)
    page.mouse.up()
    time = float(page.input_value("#slider"))
    assert time == pytest.approx(events[-1]["t"] / 2, rel=0.05)
    then = [event for event in events if event["t"] <= time][-1]
    assert then["rf"], "halfway through, the car is charging the second of three sensors"
    assert car_is_at(page, *then["pose"][:2])
    assert page.inner_text("#doing") == f"charging {then['sensor']}"
    assert page.is_visible("#beam")

    page.keyboard.press("Home")
    assert page.inner_text("#clock").startswith("0:00 /")
    assert page.inner_text("#spent") == "0 of 1000 J"
    assert not page.is_visible("#beam")


def test_the_map_follows_the_time(open_report):
    page = open_report(eventful_mission())
    sensor_a = page.locator(".sensor").first

    def green_width():
        return sensor_a.locator(".delivered").evaluate("e => e.getBBox().width")

    def corners_of_the_plan():
        return page.locator("#plan").evaluate("e => e.points.length")

    slide_to(page, 5)
    assert car_is_at(page, 0.5, 0.25)
    assert not page.is_visible("#beam")
    assert (page.inner_text("#tour"), corners_of_the_plan()) == ("a → b → c → d → e", 7)
    at_first = green_width()

    slide_to(page, 25)
    assert sensor_a.locator("title").text_content() == "a: 0.6 of 1 J"
    assert green_width() > at_first
    beam = page.locator("#beam").bounding_box()
    x, y = on_screen(page, 1, 1)
    assert 0 < x - beam["x"] < beam["width"]
    assert 0 < y - beam["y"] < beam["height"]
    assert page.locator(".sensor.skipped").count() == 0

    slide_to(page, 66)
    assert (page.inner_text("#tour"), corners_of_the_plan()) == ("c → d", 4)
    assert page.locator(".sensor.skipped title").all_text_contents() == ["b: 0 of 1 J"]
    assert page.locator(".sensor.due").count() == 2

    slide_to(page, 90)
    assert (page.inner_text("#doing"), corners_of_the_plan()) == ("driving home", 0)


def test_the_log_and_the_play_button_move_the_slider(open_report):
    page = open_report(eventful_mission())
    page.click("#log >> text=skipped b")
    assert page.input_value("#slider") == "50"
    slide_to(page, 99)
    page.click("#play")
    page.wait_for_selector("#clock:text-is('1:40 / 1:40')")
    assert page.inner_text("#play") == "Play"


def test_the_tables(open_report):
    page = open_report(eventful_mission())
    assert [row[:3] for row in rows(page, "stops")] == [
        ["a", "0.80", "0.80"],
        ["c", "1.00", "0.50"],
        ["b", "1.00", "0.00"],
        ["d", "1.00", "0.00"],
        ["e", "1.00", "0.00"],
    ]
    left_out = rows(page, "left-out")
    assert left_out[0] == ["Skipped", "The sensor is silent.", "b"]
    assert [row[2] for row in left_out] == list("bfdegh")
    assert rows(page, "tasks")[2] == ["tc", "20.00", "10.00", "5.00", "", "c\xa0(0.50\xa0J)"]
    assert [row[:5] for row in rows(page, "energy")] == [
        ["First plan", "100.0", "375.0", "0.0", "475.0"],
        ["Mission", "115.0", "120.0", "0.0", "235.0"],
        ["a", "30.0", "60.0", "0.0", "90.0"],
        ["b", "20.0", "30.0", "0.0", "50.0"],
        ["c", "25.0", "30.0", "0.0", "55.0"],
        ["The path home", "40.0", "0.0", "0.0", "40.0"],
    ]


def test_a_turned_map_lies_where_the_car_finds_it(open_report, tmp_path):
    page = open_report(eventful_mission(map=str(write_turned_map(tmp_path))))
    with Image.open(io.BytesIO(page.screenshot())) as image:
        occupied, unknown, free = (
            image.getpixel(tuple(map(int, on_screen(page, *place))))[:3]
            for place in [(5, 3), (-1, 3), (5, -1)]
        )
    assert occupied == pytest.approx(ImageColor.getrgb(COLOURS["obstacle"]), abs=3)
    assert unknown == pytest.approx(ImageColor.getrgb(COLOURS["unknown"]), abs=3)
    assert min(free) > 235


def test_users_text_stays_text(open_report):
    name = "</title><u>$style</u> é"
    script = Script(yard_data(in_a_row(AWKWARD), name=name))
    script.plan(0, AWKWARD)
    script.add(9, "skip", sensor=AWKWARD[0], reason="<u>it said</u> </script>")
    page = open_report(script.events)
    slide_to(page, 1)
    assert page.title() == f"{name}: charging mission"
    assert page.inner_text("h1") == f"Charging mission: {name}"
    assert page.inner_text("#tour") == " → ".join(AWKWARD)
    assert set(AWKWARD) <= set(page.locator("#map text").all_text_contents())
    assert [row[0] for row in rows(page, "stops")] == AWKWARD
    assert [row[0] for row in rows(page, "tasks")] == [f"t{key}" for key in AWKWARD]
    assert rows(page, "left-out")[0][1] == "<u>it said</u> </script>."
    assert page.locator("u").count() == 0


def test_the_car_is_not_shown_where_the_journal_does_not_know_it(open_report):
    script = Script(yard_data(in_a_row()))
    script.events[0]["pose"] = None
    script.add(4, "progress", pose=[1, 0, 0])
    script.add(8, "resume", pose=[3, 0, 0])
    page = open_report(script.events)
    slide_to(page, 2)
    assert not page.is_visible("#car")
    slide_to(page, 7)
    assert car_is_at(page, 1, 0)
    slide_to(page, 8)
    assert page.get_attribute("#track", "d").count("M") == 2

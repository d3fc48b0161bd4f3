"""A fleet's page and replays in a real browser."""

from support.fleets import Fleet, depots
from support.scenarios import yard

from ctmc_ros.report.html.service import write_service_page

AWKWARD = "<i>&b"


def test_the_page_shows_every_car_and_each_replay_the_other(browser, tmp_path):
    cars = depots(**{"a": (0, 0), AWKWARD: (0, 3)})
    scenario = yard({"p": (3, 0), "q": (3, 3)}, sensor={"capacity": 0.4}, fleet=cars)
    Fleet(tmp_path, scenario, {"a": ["p"], AWKWARD: ["q"]}).run()
    page, complaints = browser.new_page(offline=True), []
    page.set_default_timeout(180_000)
    page.on("console", lambda message: complaints.append(message.text))
    page.on("pageerror", complaints.append)
    page.goto(write_service_page(tmp_path).as_uri())
    assert f"Car {AWKWARD}" in page.locator(".cards").inner_text()
    assert page.locator("#tours img").evaluate("image => image.naturalWidth") > 500
    page.locator("#tours a[href^=a]").click()
    assert f"car {AWKWARD}" in page.locator("#replay .key").inner_text()

    def at(seconds):
        page.locator("#slider").fill(str(seconds))
        own, other = (page.locator(name).bounding_box() for name in ("#car", ".other polygon"))
        assert other["y"] < own["y"] - 100
        return other["x"], page.locator(".other .beam").is_visible()

    (start, dark), (stop, lit) = at(0), at(16)
    own = page.locator("#car").bounding_box()["x"]
    assert (
        abs(stop - own) < 15 and stop > start + 100 and (dark, lit, complaints) == (False, True, [])
    )
    page.close()

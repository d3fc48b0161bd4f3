"""The service's page in a real browser."""

import pytest
from support.services import Service, small_network

from ctmc_ros.report.html.service import write_service_page

AWKWARD = "<b>&é"


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    scenario = small_network({"a": (1.5, 0), AWKWARD: (1.5, 1.5)}, sensor={"capacity": 0.25})
    service = Service(tmp_path_factory.mktemp("service"), scenario)
    service.until(1, policy="round-robin")
    service.node(AWKWARD).alive = False
    service.until(3, policy="round-robin")
    next(service.folder.glob("0001-*.jsonl")).unlink()
    return service


@pytest.fixture
def page(browser, service):
    page = browser.new_page(viewport={"width": 1200, "height": 900}, offline=True)
    page.set_default_timeout(180_000)
    complaints, requests = [], []
    page.on("console", lambda message: complaints.append(message.text))
    page.on("request", lambda request: requests.append(request.url))
    address = write_service_page(service.folder).as_uri()
    page.goto(address)
    assert (complaints, requests) == ([], [address])
    yield page
    page.close()


def test_the_bars_show_each_periods_utility(page, service):
    chart = page.locator("#utility svg").bounding_box()
    bars = [each.bounding_box() for each in page.locator("#utility rect").all()]
    shares = [period.utility / 4 for period in service.kept().periods]
    assert shares == pytest.approx([1, 0.5, 0.5], abs=0.05)
    assert [each["height"] / chart["height"] for each in bars] == pytest.approx(shares, abs=0.02)
    assert bars[0]["x"] < bars[1]["x"] < bars[2]["x"] < chart["x"] + chart["width"]


def test_each_sensor_has_its_charge_over_time_and_the_silent_one_is_named(page):
    assert page.locator("figcaption b").all_inner_texts() == ["a", AWKWARD]

    def filled(sensor, days, share):
        inside = "(e, [x, y]) => e.isPointInFill(new DOMPoint(x, y))"
        return (
            page.locator("polygon").nth(sensor).evaluate(inside, [days / 3e-3, 100 - 100 * share])
        )

    assert filled(0, 2.1, 0.7) and not filled(0, 2.9, 0.3)
    assert filled(1, 0.1, 0.7) and not filled(1, 2.1, 0.1)
    assert f"{AWKWARD} took no charge" in page.locator("#needs").inner_text()


def test_tours_link_to_the_replays_that_are_kept(page):
    assert (page.locator("#tours tbody tr").count(), page.locator("#tours a").count()) == (3, 2)
    page.set_viewport_size({"width": 380, "height": 700})
    assert page.evaluate("document.documentElement.scrollWidth") <= 380
    page.locator("#tours a").first.click()
    assert page.locator("#car").is_visible()

"""From a slider in Chromium to packets on Open vSwitch, and back to the page."""

import re
import signal

import pytest
from playwright.sync_api import expect

from flowthin.page.server import serve
from testbed.emulation import open_emulation
from testbed.load import offered_streams
from tests.flowthin.page.plans import small_plan
from tests.flowthin.page.reading import button, cell, pick_demand, slider, verdict
from tests.testbed.conftest import machine  # noqa: F401

pytestmark = [pytest.mark.browser, pytest.mark.switch, pytest.mark.usefixtures("machine")]


def wait_until_between(figure, low, high):
    figure.page.wait_for_function(
        "([figure, low, high]) => figure.textContent >= low && figure.textContent <= high",
        arg=[figure.element_handle(), low, high],
    )


@pytest.mark.heavy
def test_real_traffic_follows_the_controls(visit):
    plan = small_plan()
    with (
        open_emulation(plan) as emulation,
        serve("0", emulation.controller.client, actuator=emulation) as url,
    ):
        emulation.network.send([stream for _, stream in offered_streams(plan)])
        page = visit(url)
        pick_demand(page, "Hill ↔ Port")
        measured = cell(page, "Links", "L1", "Measured")
        wait_until_between(measured, 45, 90)

        slider(page, "L1").fill("25")
        wait_until_between(measured, 15, 23)
        expect(verdict(page)).to_have_text("Outside the plan: 1 promise at risk")
        expect(page.locator(".events")).to_contain_text(re.compile(r"L1.*\d ms"))

        button(page, "Cut L4").click()
        wait_until_between(cell(page, "Links", "L5", "Measured"), 22, 34)

        button(page, "Fail risk mast").click()
        wait_until_between(cell(page, "Demands", "D1", "Measured"), 0, 1)
        button(page, "Clear all").click()
        wait_until_between(measured, 45, 90)


def test_the_page_shows_an_agent_that_has_gone(visit):
    with (
        open_emulation(small_plan(), enforce="queues") as emulation,
        serve("0", emulation.controller.client) as url,
    ):
        page = visit(url)
        expect(cell(page, "Agents", "Hill", "State")).to_have_text("ready")
        emulation.agents.signal("Hill", signal.SIGKILL)
        emulation.fade("L1", 0.5)
        expect(cell(page, "Agents", "Hill", "Detail")).to_contain_text("meters stand in on L1")
        expect(page.locator(".banner")).to_contain_text("1 port left to meters")

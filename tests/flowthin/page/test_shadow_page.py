"""The live page of a controller in shadow mode, in Chromium."""

import pytest
import yaml
from playwright.sync_api import expect

from controller.launcher import launch
from controller.settings import Settings
from flowthin.page.server import serve
from planner.formats import write_plan
from testbed.snmp_agent import run_agent
from tests.controller.telemetry.snmp.radios import ceragon
from tests.flowthin.page.plans import small_plan
from tests.flowthin.page.reading import cell, verdict

pytestmark = pytest.mark.browser


def test_it_says_what_would_be_done_and_which_promise_is_threatened(visit, tmp_path):
    files = {"plan": tmp_path / "plan.json", "inventory": tmp_path / "radios.yaml"}
    write_plan(small_plan(), files["plan"])
    with run_agent(ceragon((80, 80)), ["rocommunity public 127.0.0.1"]) as agent:
        snmp = {"interval": 0.1, "radios": [{"address": agent.address, "link": "L1"}]}
        files["inventory"].write_text(yaml.safe_dump({"telemetry": {"snmp": snmp}}))
        agent.stop()
        settings = Settings(**files, grpc="127.0.0.1:0", shadow=True, refine=False)
        with launch(settings) as running, serve("0", running.controller) as url:
            page = visit(url)
            expect(verdict(page)).to_have_text("1 link never reported. Inside the plan")
            expect(cell(page, "Links", "L1", "State")).to_have_text("never reported")
            agent.start()
            expect(verdict(page)).to_have_text("Inside the plan: every promise would be kept")
            agent.set(ceragon((20, 20)))
            expect(verdict(page)).to_have_text("Outside the plan: 1 promise at risk")
            expect(page.locator(".banner .chip")).to_have_text(["Hill ↔ Port"])
            expect(page.locator(".events li").first).to_contain_text("would change")
            expect(page.locator(".masthead")).to_contain_text("shadow mode")
            expect(page.get_by_text("Stray packets")).to_be_hidden()

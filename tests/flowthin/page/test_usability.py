"""Names, keyboard, touch, colours, phone and paper."""

import re
from itertools import combinations

import pytest
from playwright.sync_api import expect

from planner.formats import read_network
from planner.model.plan import Plan
from tests.flowthin.page.plans import random_plan, small_plan
from tests.flowthin.page.reading import button, cell, pick_demand, slider, table

pytestmark = pytest.mark.browser

PHONE = {"viewport": {"width": 360, "height": 740}, "has_touch": True, "is_mobile": True}
_BOXES = "all => all.map(each => each.getBoundingClientRect().toJSON())"


def marked_up(text):
    return f'</script></title><!--<i class="x">{text}&amp;\'$script\u2028ł'


def span(page):
    """Where the first site is, and how far from the second, once the map has been redrawn."""
    page.evaluate("new Promise(done => requestAnimationFrame(() => setTimeout(done)))")
    first, second, *_ = page.locator(".site").evaluate_all(
        "all => all.map(site => [site.cx.baseVal.value, site.cy.baseVal.value])"
    )
    return complex(*first), abs(complex(*first) - complex(*second))


def test_markup_in_a_name_stays_text(live, report):
    plan = small_plan(marked_up)
    served, bench = live(plan)
    for page in (served, report(plan)):
        page.get_by_role("combobox").select_option("0")
        page.locator(".toggle").first.click()
        expect(page.locator(".banner .chip")).to_have_count(1)
        assert page.title().startswith(marked_up("Valley"))
        assert page.locator(".link-table tbody th").first.text_content() == marked_up("L1")
        assert f"fade({marked_up('L1')})" in page.locator(".formula").first.text_content()
        expect(page.locator("i, .x")).to_have_count(0)
    assert bench.calls == [("cut", marked_up("L1"))]


def test_names_that_scripts_give_a_meaning_are_only_names(report):
    special = {"L1": "__proto__", "Hill": "constructor", "D1": "length", "mast": "cut"}
    page = report(small_plan(lambda text: special.get(text, text)))
    slider(page, "__proto__").fill("50")
    expect(cell(page, "Demands", "length", "Allowed")).to_have_text("100")


def test_the_keyboard_does_everything(report):
    page = report(small_plan())
    reached = []
    for _ in range(45):
        page.keyboard.press("Tab")
        reached.append(page.evaluate("document.activeElement.ariaLabel ?? ''"))
    for name in ("Capacity of L1", "Cut L5", "Fail risk", "Zoom in", "Network map", "Demand"):
        assert any(label.startswith(name) for label in reached)
    slider(page, "L1").press("Home")
    expect(cell(page, "Links", "L1", "Fade")).to_have_text("100%")
    button(page, "D2").press("Enter")
    expect(page.locator(".tunnel")).to_contain_text("If L4 is cut: Ford \u203a Mill")
    expect(page.locator(".route.backup")).to_have_count(1)
    page.keyboard.press("Escape")
    expect(page.locator(".route")).to_have_count(0)

    surface, (place, size) = page.get_by_role("application"), span(page)
    surface.press("+")
    zoomed, larger = span(page)
    assert larger == pytest.approx(1.4 * size, rel=0.01)
    surface.press("ArrowRight")
    assert span(page)[0] == pytest.approx(zoomed - 48, abs=0.2)
    surface.press("0")
    assert span(page)[0] == place


def test_the_mouse_picks_pans_and_zooms(report):
    page = report(small_plan())
    page.locator(".pipe").first.click()
    expect(page.locator("tr.selected")).to_contain_text("L1")
    _, size = span(page)
    with page.expect_console_message():
        page.evaluate("addEventListener('wheel', () => console.log('turned'))")
        page.mouse.wheel(0, -100)
    place, larger = span(page)
    assert larger > 1.2 * size
    box = page.locator(".pipe").nth(1).bounding_box()
    x, y = box["x"] + box["width"] / 2, box["y"] + box["height"] / 2
    page.mouse.move(x, y)
    page.mouse.down()
    page.mouse.move(x + 30, y + 10, steps=3)
    page.mouse.up()
    assert span(page)[0] == pytest.approx(place + 30 + 10j, abs=1)
    expect(page.locator("tr.selected")).to_contain_text("L1")


def test_a_phone_needs_no_sideways_scrolling_and_can_pinch(live, report):
    plan = small_plan(lambda text: text * 12)
    for page in (live(plan, **PHONE)[0], report(plan, **PHONE)):
        page.get_by_role("combobox").select_option("0")
        surface = page.get_by_role("application")
        surface.scroll_into_view_if_needed()
        (_, size), box = span(page), surface.bounding_box()
        assert page.evaluate("document.documentElement.scrollWidth") == 360
        fingers = page.context.new_cdp_session(page)
        for kind, apart in (("touchStart", 40), ("touchMove", 60), ("touchMove", 80)):
            points = [{"x": 180 + side * apart, "y": box["y"] + 150} for side in (-1, 1)]
            fingers.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": points})
        fingers.send("Input.dispatchTouchEvent", {"type": "touchEnd", "touchPoints": []})
        assert span(page)[1] == pytest.approx(2 * size, rel=0.05)


def test_tables_sort_and_search(report):
    page = report(small_plan(lambda text: {"Mill": "Kraków", "L2": "L10"}.get(text, text)))
    names = table(page, "Links").get_by_role("rowheader")
    table(page, "Links").get_by_role("button", name="Link", exact=True).click()
    expect(names).to_have_text(["L1", "L3", "L4", "L5", "L10"])
    table(page, "Links").get_by_role("button", name="Planned").dblclick()
    expect(names).to_have_text(["L10", "L3", "L1", "L4", "L5"])
    page.get_by_role("searchbox", name="Search links").fill("ford KRAKOW")
    expect(names).to_have_text(["L4", "L5"])


@pytest.mark.parametrize("scheme", ["light", "dark"])
def test_text_is_legible_in_light_and_dark(report, scheme):
    page = report(small_plan(), color_scheme=scheme)

    def luminance(colour):
        css = page.evaluate(
            """name => {
                document.body.style.outlineColor = `var(--${name})`;
                return getComputedStyle(document.body).outlineColor;
            }""",
            colour,
        )
        linear = [((int(part) / 255 + 0.055) / 1.055) ** 2.4 for part in re.findall(r"\d+", css)]
        return 0.05 + 0.2126 * linear[0] + 0.7152 * linear[1] + 0.0722 * linear[2]

    papers = [luminance(name) for name in ("page", "card", "sunk")]
    inks = [luminance(name) for name in ("ink", "soft", "accent", "good", "warn", "bad")]
    assert min(max(ink / paper, paper / ink) for ink in inks for paper in papers) >= 4.5  # WCAG AA
    assert (papers[0] > 0.5) == (scheme == "light")
    button(page, "Switch light and dark").click()
    assert (luminance("page") > 0.5) == (scheme == "dark")


def test_paper_gets_every_row_and_no_controls(report):
    page = report(random_plan(5, demands=120), color_scheme="dark")
    rows = page.locator(".demand-table tbody tr")
    expect(rows).to_have_count(100)
    page.emulate_media(media="print")
    page.evaluate("dispatchEvent(new Event('beforeprint'))")
    expect(rows).to_have_count(120)
    expect(page.locator("input:visible, .toggle:visible, .ranking:visible")).to_have_count(0)
    expect(page.locator("body")).to_have_css("background-color", "rgb(255, 255, 255)")
    assert page.locator(".demand-table").bounding_box()["height"] > 120 * 15


def test_parallel_links_are_drawn_apart(report):
    page = report(small_plan())
    pick_demand(page, "Ford ↔ Mill")
    *_, one, other = page.locator(".pipe .wall").evaluate_all(
        "all => all.map(path => path.getPointAtLength(path.getTotalLength() / 2))"
        ".map(({x, y}) => [x, y])"
    )
    assert abs(complex(*one) - complex(*other)) > 20


def test_labels_do_not_collide_on_germany50(report, data):
    page = report(Plan(**read_network(data / "sndlib" / "germany50.txt").model_dump()))
    names = page.locator("text.name:not([visibility])").evaluate_all(_BOXES)
    assert len(names) >= 35

    def overlap(one, other):
        across = min(one["right"], other["right"]) - max(one["left"], other["left"])
        down = min(one["bottom"], other["bottom"]) - max(one["top"], other["top"])
        return min(across, down)

    assert max(overlap(*pair) for pair in combinations(names, 2)) < 2

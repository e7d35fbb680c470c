"""The page's controls and its drawing in Chromium, at a phone's size and at a desktop's."""

import json
import random
import tomllib

import numpy as np
import pytest
from playwright.sync_api import expect

from amaranth_ws2812.host import Display
from tests import needs

from ..bridge.receiving import LOOPBACK, udp, until
from ..cli.test_lamp import SIM, WLED
from .browser import DESKTOP, PHONE, chromium
from .client import command, served
from .lamp import check_truth, lamp, take_a_step
from .test_page import FIND_DOTS, bright, draws, visit

pytestmark = pytest.mark.slow
both_sizes = pytest.mark.parametrize("device", [PHONE, DESKTOP], ids=["phone", "desktop"])

#: The switch, the badge, the explanation with its buttons, and whatever is highlighted.
READ_PANEL = """() => {
  const all = (selector, of) => [...document.querySelectorAll(selector)].map(of);
  return [
    document.getElementById("power").ariaChecked === "true",
    ...all("#state, #why, #offers button", (each) => each.textContent),
    ...all("#controls [aria-pressed=true], .chosen #color", (each) => each.value),
  ];
}"""
BOXES = "(all) => all.map((each) => each.getBoundingClientRect().toJSON())"


@pytest.fixture(scope="module")
def browser():
    with chromium(needs.program("chromium")) as running:
        yield running


@pytest.fixture(autouse=True)
def close_tabs(browser):
    yield
    for context in browser.contexts:
        context.close()


def button(tab, label):
    return tab.get_by_role("switch" if label == "Lights" else "button", name=label, exact=True)


def test_real_taps_at_random_leave_the_page_true(browser):
    def tap(label):
        with tab.expect_response("**/api/choice"):
            button(tab, label).tap()
        running.settle()

    chance = random.Random(3)
    with lamp() as running:
        tab, problems = visit(browser, running.page, PHONE)
        for _ in range(20):
            take_a_step(running, chance, tap)
            check_truth(running)
            panel = running.panel
            said = [panel.why, *dict(panel.offers), panel.badge, *filter(None, [panel.chosen])]
            until(lambda expected=[panel.on, *said]: tab.evaluate(READ_PANEL) == expected)
        assert not problems


def test_after_a_restart_a_stream_that_is_held_back_can_be_let_in(browser, tmp_path):
    (state := tmp_path / "state.json").write_text(
        '{"version": 1, "choice": {"color": [0, 0, 255], "override": true}}'
    )
    line = "bridge", *WLED, *SIM, "--port", "preview", "--state", state
    with command(*line) as bridge, udp() as sender:
        tab, problems = visit(browser, bridge, PHONE)
        sender.sendto(b"\2\xff" + np.uint8(bright(6)).tobytes(), (LOOPBACK, bridge.port("WLED")))
        expect(tab.locator("#why")).to_have_text("Live data is held back by the colour.")
        for shown in tab.locator("#why"), button(tab, "Let it in"):
            expect(shown).to_be_in_viewport(ratio=1)
        button(tab, "Let it in").click()
        draws(tab, bright(6))
        sender.sendto(b"\2\0", (LOOPBACK, bridge.port("WLED")))
        draws(tab, [[0, 0, 255]] * 6)
        assert not problems


@both_sizes
def test_each_of_48_lanes_has_its_number_and_can_be_lit_alone(browser, device):
    settings = {"lanes": 48, "pixels": 12, "gamma": 1}
    with Display.open("preview:icebreaker-48", **settings) as display, served(display) as page:
        tab, problems = visit(browser, page, device)
        button(tab, "Identify").click()
        expect(tab.locator("#numbers span")).to_have_text([*map(str, range(48))])
        # The first frame is the marks, though most of these lanes are too short for a tally.
        until(lambda: display.picture.any())
        assert display.picture[:, 0].tolist() == [[0, 160, 0]] * 48
        until(lambda: sum(dot["color"] == [0, 160, 0] for dot in tab.evaluate(FIND_DOTS)) == 48)
        rows = [dot["y"] for dot in tab.evaluate(FIND_DOTS) if dot["color"] == [0, 160, 0]]
        top, scale = tab.evaluate("[dots.getBoundingClientRect().y, dots.clientWidth / dots.width]")
        middles = [b["y"] + b["height"] / 2 for b in boxes(tab, "#numbers span")]
        assert middles == pytest.approx([top + scale * row for row in rows], abs=1.5)

        button(tab, "37").click()
        until(lambda: np.flatnonzero(display.picture.any(axis=(1, 2))).tolist() == [37])
        expect(tab.locator("#why")).to_contain_text("Lane 37 alone")
        button(tab, "All").click()
        until(lambda: display.picture.any(axis=(1, 2)).all())
        button(tab, "Done").click()
        expect(tab.locator("#numbers span")).to_have_count(0)
        assert not problems


def test_a_lane_of_a_second_board_can_be_picked(browser):
    boards = [{"port": "preview", "lanes": 2, "pixels": 4}] * 2
    with Display.open(board=boards) as display, served(display) as page:
        tab, _ = visit(browser, page)
        button(tab, "Identify").click()
        expect(tab.locator("#numbers span")).to_have_text(["1:0", "1:1", "2:0", "2:1"])
        button(tab, "2:0").click()
        until(lambda: display.picture.any(axis=(1, 2)).tolist() == [False, False, True, False])
        expect(tab.locator("#why")).to_contain_text("Lane 0 of board 2")


def boxes(tab, selector):
    return tab.locator(selector).evaluate_all(BOXES)


def test_every_target_fits_a_finger_and_the_limit_is_named(browser):
    settings = {"chip": "ws2805", "lanes": 2, "pixels": 20, "max_current": "300mA"}
    with Display.open("preview", **settings) as display, served(display) as page:
        tab, problems = visit(browser, page, PHONE)
        tab.get_by_role("slider", name="Warm or cold white").fill("255")
        until(lambda: display.picture[..., 4].all() and not display.picture[..., :4].any())
        expect(tab.get_by_text("held down by the current limit")).to_be_in_viewport()
        tab.get_by_role("slider", name="Brightness").fill("5")
        expect(tab.get_by_text("held down by the current limit")).to_be_hidden()
        button(tab, "Identify").tap()
        expect(button(tab, "Done")).to_be_visible()
        targets = boxes(tab, "button:visible, input:visible")
        assert len(targets) == 20
        assert min(min(box["width"], box["height"]) for box in targets) >= 44
        assert not problems


@pytest.mark.parametrize(("order", "colors", "whites"), [("GRB", 7, 0), ("WCX", 0, 1)])
def test_only_the_light_that_the_leds_can_make_is_offered(browser, order, colors, whites):
    with Display.open("preview", pixels=2, order=order) as display, served(display) as page:
        tab, _ = visit(browser, page)
        assert len(boxes(tab, "#swatches button:visible")) == colors
        assert len(boxes(tab, "#cct:visible")) == whites


TREE = [{"name": "Tree", "lane": lane, "pixels": 120 + lane} for lane in range(16)]
HOUSE = [
    {"name": "Panel", "lane": 0, "matrix": "8x4"},
    {"name": "Roof", "lane": 1, "pixels": 170},
    {"name": "Door", "lane": 1, "pixels": 60},
]


@both_sizes
@pytest.mark.parametrize("strips", [None, TREE, HOUSE], ids=["kitchen", "tree", "house"])
def test_long_strips_with_names_are_folded_under_one_label_each(browser, device, strips):
    if not strips:
        strips = tomllib.loads(needs.shared("cases/long_named_strip.toml").read_text())["strip"]
    with Display.open("preview", strip=strips, gamma=1) as display, served(display) as page:
        page.show(bright(display.pixels))
        tab, problems = visit(browser, page, device)
        names = [*dict.fromkeys(strip["name"] for strip in strips if "name" in strip)]
        expect(tab.locator("#names span")).to_have_text(names)
        # Dots that are too small to tell apart run together, and would be found as one.
        colors = sorted(bright(display.pixels))
        until(lambda: sorted(dot["color"] for dot in tab.evaluate(FIND_DOTS)) == colors)
        top, scale = tab.evaluate("[dots.getBoundingClientRect().y, dots.clientWidth / dots.width]")
        rows = {top + scale * dot["y"] for dot in tab.evaluate(FIND_DOTS)}
        for box in boxes(tab, "#names span"):
            assert not any(box["top"] < row < box["bottom"] for row in rows)
        assert not problems


@both_sizes
def test_a_map_with_depth_can_be_turned(browser, tmp_path, device):
    def red_is_left_of_blue():
        across = {(*dot["color"],): dot["x"] for dot in tab.evaluate(FIND_DOTS)}
        return across[255, 0, 0] < across[0, 0, 255]

    (path := tmp_path / "cube.json").write_text(json.dumps([*np.ndindex(2, 2, 2)]))
    colors = [[255, 0, 0], *bright(6), [0, 0, 255]]
    with Display.open("preview", map=str(path), gamma=1) as display, served(display) as page:
        page.show(colors)
        tab, problems = visit(browser, page, device)
        until(lambda: sorted(dot["color"] for dot in tab.evaluate(FIND_DOTS)) == sorted(colors))
        assert red_is_left_of_blue()
        tab.mouse.move(40, 200)
        tab.mouse.down()
        tab.mouse.move(354, 200, steps=2)  # half a turn
        tab.mouse.up()
        assert not red_is_left_of_blue()
        for _ in range(21):
            tab.keyboard.press("ArrowLeft")
        assert red_is_left_of_blue()
        assert not problems

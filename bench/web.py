"""The page at 16,384 LEDs: how fast Chromium draws it, and whether browsers delay the strips.

A show of noise plays at 40 fps on two previews in other processes. A frame's delay runs
from when it is due until it has been handed to the links. The browsers run in other processes,
and Chromium draws without a graphics card.
"""

import os
import shutil
import time
from collections.abc import Callable
from contextlib import ExitStack
from ipaddress import IPv4Address
from multiprocessing.connection import Connection
from typing import Any

import numpy as np

from amaranth_ws2812.host.output.display import Display
from amaranth_ws2812.host.output.frame_queue import Queued
from amaranth_ws2812.host.output.loop import OutputLoop
from amaranth_ws2812.host.web.scene import Scene
from amaranth_ws2812.host.web.server import MAX_VIEWERS, bind, serving
from tests.host.web import browser

from .bridge import FPS, LOOPBACK, SPAWN, wall

SECONDS = 8
CHROMIUM = shutil.which("chromium")
#: Counts the pictures that are put on the canvas, and takes `busy` ms more over each.
COUNTER = """
window.drawn = 0;
const put = CanvasRenderingContext2D.prototype.putImageData;
CanvasRenderingContext2D.prototype.putImageData = function (...given) {
  if (this.canvas.id === "dots") {
    window.drawn++;
    for (const until = performance.now() + %d; performance.now() < until; );
  }
  return put.apply(this, given);
};
"""
Visitor = Callable[..., None]


def in_chromium(port: int, pipe: Connection, device: dict[str, Any], busy: int = 0) -> None:
    if hasattr(os, "nice"):
        os.nice(5)  # it would usually be on another computer, and not compete for a core
    with browser.chromium(str(CHROMIUM)) as chromium:
        tab = chromium.new_page(**device)
        tab.add_init_script(COUNTER % busy)
        tab.goto(f"http://{LOOPBACK}:{port}/")
        tab.wait_for_selector("#boards dd")
        pipe.send("ready")
        before, started = tab.evaluate("drawn"), time.monotonic()
        pipe.recv()
        rate = (tab.evaluate("drawn") - before) / (time.monotonic() - started)
        pipe.send(f"; the page drew {rate:.1f} fps")


def stalled(port: int, pipe: Connection) -> None:
    """Ask for many pictures, and read none."""
    with ExitStack() as stack:
        for _ in range(MAX_VIEWERS):
            stack.enter_context(browser.open_socket((LOOPBACK, port))).sendall(browser.NEXT * 1000)
        pipe.send("ready")
        pipe.recv()
        pipe.send("")


def play(loop: OutputLoop) -> str:
    display = loop.display
    frames = np.random.default_rng(0).integers(0, 256, (16, display.channels), np.uint8)
    delays, start, cpu = [], display.now(), time.process_time()
    for number in range(FPS * SECONDS):
        due = start + number / FPS
        loop.wait_until(due)
        loop.show(Queued(frames[number % len(frames)]))
        delays.append(1000 * (display.now() - due))
    share = (time.process_time() - cpu) / SECONDS
    median, late = np.percentile(delays, [50, 99])
    return f"delay {median:4.1f} ms, 99% within {late:4.1f} ms; {share:4.0%} of a core"


def with_page(display: Display, visitor: Visitor | None, *arguments: object) -> str:
    loop = OutputLoop(display)
    with (
        bind(IPv4Address(LOOPBACK), 0) as listener,
        serving(listener, Scene.of(loop, title="bench")),
    ):
        if not visitor:
            return play(loop)
        ours, theirs = SPAWN.Pipe()
        process = SPAWN.Process(
            target=visitor, args=(listener.getsockname()[1], theirs, *arguments)
        )
        process.start()
        theirs.close()
        ours.recv()
        result = play(loop)
        ours.send("done")
        result += str(ours.recv())
        process.join()
        return result


def main() -> None:
    config = wall(2, 16, 512)
    print(f"{config.layout.pixels} LEDs at {FPS} fps (the page must draw 20 fps or more)")
    cases: dict[str, tuple[Any, ...]] = {
        "no browser": (None,),
        f"{MAX_VIEWERS} stalled browsers": (stalled,),
    }
    if CHROMIUM:
        cases["Chromium, desktop"] = in_chromium, browser.DESKTOP
        cases["Chromium, phone"] = in_chromium, browser.PHONE
        cases["Chromium, slowed"] = in_chromium, browser.DESKTOP, 500
    else:
        print("chromium is not installed, so drawing is not measured")
    with Display(config, reconnect=True) as display:
        display.fill("red")  # under a shared limit, the first frame waits for black to be confirmed
        display.flush()
        print(f"{'without --web':21}{play(OutputLoop(display))}")
        for name, case in cases.items():
            print(f"{name:21}{with_page(display, *case)}")

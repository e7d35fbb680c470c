"""`--web` and `--wled` as a user runs them, with a virtual board."""

import asyncio
import subprocess
import sys
import time

import pytest
import wled
import zeroconf
from PIL import Image

from tests import needs

from ..bridge.receiving import LOOPBACK, udp, until
from ..bridge.senders import ddp, noise
from ..namespaces import HERE
from ..web.client import command
from .test_bridge import FREE, SIM
from .test_emulate import running
from .test_show import COMMAND

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="no signals between processes")
FRAME = noise(18)


def with_client(host, action):
    """Do something with PyPI's `wled`, and return the device as that then sees it."""

    async def run():
        async with wled.WLED(host, request_timeout=60) as client:
            await client.update()
            await action(client)
            return await client.update()

    return asyncio.run(run())


@pytest.mark.slow
def test_the_wled_package_steers_and_live_data_overrides_its_colour(network):
    with command("bridge", "--wled", *SIM) as bridge, udp() as sender:
        bridge.says("On loopback, --wled is not announced")
        device = with_client(LOOPBACK, lambda c: c.segment(0, color_primary=(200, 100, 0)))
        assert (device.info.name, device.info.leds.count) == ("amaranth-ws2812 bridge", 6)
        assert device.state.segments[0].color.primary == (200, 100, 0)
        bridge.sees([200, 100, 0] * 6)

        sender.sendto(b"\2\xff" + FRAME, (LOOPBACK, 21324))
        bridge.sees(FRAME)
        device = with_client(LOOPBACK, lambda c: c.master(on=False))
        assert device.info.live and not device.state.on
        bridge.sees(bytes(18))

        assert (
            with_client(LOOPBACK, lambda c: c.master(on=True, brightness=51)).state.brightness == 51
        )
        bridge.sees([round(level / 5) for level in FRAME])
        sender.sendto(b"\2\1" + FRAME, (LOOPBACK, 21324))
        bridge.sees([40, 20, 0] * 6)


@pytest.mark.slow
def test_another_computer_finds_it_by_mdns_and_uses_that_name(network):
    found = []
    with command("bridge", "--wled", "--listen", "0.0.0.0", *SIM) as bridge, network.there():
        with zeroconf.Zeroconf() as finder:
            zeroconf.ServiceBrowser(
                finder, "_wled._tcp.local.", [lambda name, **_: found.append(name)]
            )
            until(lambda: found)
            service = finder.get_service_info("_wled._tcp.local.", found[0], 30_000)
        assert found[0].startswith("amaranth-ws2812 bridge")
        assert (service.parsed_addresses(), service.port) == ([HERE], 80)
        info = bridge.ask("/json/info", Host=service.server).json
        assert (info["ip"], info["mac"]) == (HERE, service.decoded_properties["mac"])
        assert with_client(HERE, lambda c: c.master(brightness=9)).state.brightness == 9


@pytest.mark.slow
def test_on_loopback_it_sends_nothing_by_mdns(network):
    with network.there():
        finder = zeroconf.Zeroconf()
    with finder, command("bridge", "--wled", *SIM) as bridge:
        found = []
        bridge.says("Listening")
        zeroconf.ServiceBrowser(finder, "_wled._tcp.local.", [lambda name, **_: found.append(name)])
        time.sleep(3)
        assert not found


@pytest.mark.slow
def test_a_user_who_may_not_use_port_80_is_told_what_to_do(network):
    unprivileged = [needs.program("setpriv"), "--bounding-set=-net_bind_service"]
    line = [*unprivileged, *COMMAND, "bridge", "--wled", *SIM]
    result = subprocess.run(line, capture_output=True, text=True, timeout=300, check=False)
    assert result.returncode == 1
    assert "sysctl net.ipv4.ip_unprivileged_port_start=80`, or give --web 8080" in result.stderr


@pytest.mark.slow
def test_options_that_can_have_no_effect_are_named():
    options = "--wled", "--wled-port", 0, "--web", 0, "--sync-universe", 7
    with command("bridge", *FREE, *SIM, *options) as bridge:
        bridge.says("On loopback, --sync-universe has no effect")
        bridge.says("on port 80 only")
        bridge.says("they need --ddp-port 4048")
        bridge.says("No frame has arrived in 5 s; point the sender at 127.0.0.1")


def test_listen_without_web_is_named(ws2812):
    result = ws2812("show", "red", *SIM, "--listen", "0.0.0.0")
    assert (result.status, "--listen has no effect without --web" in result.err) == (0, True)


@pytest.mark.slow
def test_a_plain_bridge_has_the_page_but_is_no_wled():
    with command("bridge", *FREE, *SIM, "--web", 0) as bridge, udp() as sender:
        bridge.choose(color=[1, 2, 3])
        bridge.sees([1, 2, 3] * 6)
        sender.sendto(ddp(FRAME), (LOOPBACK, bridge.port("DDP")))
        bridge.sees(FRAME)
        bridge.sees([1, 2, 3] * 6)
        assert bridge.ask("/json/info").status == 404
        assert "WLED" not in bridge.said


@pytest.mark.slow
@pytest.mark.parametrize("name", [("bridge", *FREE), ("show", "black")], ids=["bridge", "show"])
def test_a_colour_fades_in_and_outlasts_dark_after(name):
    options = "--gamma", 1, "--dither", "--blend", "--dark-after", 0.2
    with command(*name, *SIM[:-1], *options, "--web", 0) as running:
        running.choose(color=[200, 100, 0])
        running.sees([200, 100, 0] * 6)
        time.sleep(3)
        running.sees([200, 100, 0] * 6)


@pytest.mark.slow
def test_show_keeps_the_page_after_its_last_frame(tmp_path):
    Image.frombytes("RGB", (3, 2), FRAME).save(tmp_path / "still.png")
    with command("show", tmp_path / "still.png", *SIM, "--web", 0) as show:
        show.says("stays until Ctrl-C")
        show.sees(FRAME)
        show.choose(color=[9, 8, 7])
        show.sees([9, 8, 7] * 6)
        assert show.ask("/api/about").json["title"] == "still.png"


def test_frames_ends_a_show_with_a_page(ws2812):
    assert ws2812("show", "rainbow", *SIM, "--web", 0, "--frames", 2).status == 0


@pytest.mark.slow
def test_the_page_works_while_a_pipe_is_stalled():
    with command("show", "-", "--fps", 10, *SIM, "--web", 0, stdin=subprocess.PIPE) as show:
        show.process.stdin.buffer.write(FRAME * 2)
        show.process.stdin.flush()
        show.sees(FRAME)
        show.choose(on=False)
        show.sees(bytes(18))


@pytest.mark.slow
def test_the_demo_repeats_for_the_page_and_saves_one_round(tmp_path):
    with command("demo", "--matrix", "4x4", "--web", 0, cwd=tmp_path) as demo:
        until(lambda: time.sleep(0.1) or demo.ask("/api/status").json["boards"][0]["frames"] > 80)
    with Image.open(tmp_path / "demo.gif") as saved:
        assert saved.n_frames == 60


@pytest.mark.slow
def test_the_emulator_shows_what_a_host_sends_and_has_no_controls(ws2812):
    with command("emulate", *SIM[2:], "--channel-current", 10, "--socket", 0, "--web", 0) as board:
        port, dark = board.says(r"virtual board on (\S+)")[1], board.ask("/api/status").json
        assert ws2812("fill", "255,0,0", "--port", port, *SIM[2:]).status == 0
        board.sees([255, 0, 0] * 6)
        status = board.ask("/api/status").json
        assert status["boards"][0]["frames"] == 1
        assert status["current"] - dark["current"] == pytest.approx(60)
        assert board.ask("/api/choice", {"on": False}).status == 403


@pytest.mark.slow
def test_the_page_names_a_stored_show_before_a_stream_and_after_it(ws2812, tmp_path):
    def badge():
        time.sleep(0.05)  # the server refuses a flood of requests
        return bridge.ask("/api/status").json["panel"]["badge"]

    shape, image = ("--pixels", "6"), tmp_path / "show.bin"
    assert ws2812("store", "red", *shape, "-o", image).status == 0
    with (
        running(*COMMAND, "emulate", *shape, "--socket", "0", "--flash", image) as (_, port),
        command(
            "bridge", *FREE, *shape, "--port", port, "--web", 0, "--stored-after", 0.3
        ) as bridge,
        udp() as sender,
    ):
        until(lambda: badge() == "Stored show")
        sender.sendto(ddp(FRAME), (LOOPBACK, bridge.port("DDP")))
        until(lambda: badge() == "Live")
        until(lambda: badge() == "Stored show")
        assert bridge.choose(on=False)["panel"]["badge"] == "Off"

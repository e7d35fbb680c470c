"""`ws2812 bridge`: its options, and what it prints."""

import time
from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from math import inf
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ...support.errors import InputError
from ...support.interrupt import on_interrupt
from ...support.text import count
from .console import err, notice, out
from .lights import Lights, same_file, with_lights
from .web import Page, WebOption

if TYPE_CHECKING:
    from ..bridge.server import Bridge, Ports
    from ..installation.config import Config

_UNUSED_PACKETS = "late", "outside", "ignored", "junk"


def _port_option(*names: str, text: str) -> Any:
    return typer.Option(*names, metavar="P", help=f"{text}; 0 for any, or off.")


@with_lights
def bridge(
    lights: Lights,
    sources: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="SOURCE",
            show_default=False,
            help="Files as for `show`. The page and WLED's clients can choose them as effects.",
        ),
    ] = None,
    listen: Annotated[
        str,
        typer.Option(
            metavar="ADDRESS",
            help="0.0.0.0 opens the LEDs to the whole network: there is no authentication.",
        ),
    ] = "127.0.0.1",
    ddp_port: Annotated[str, _port_option(text="DDP's UDP port")] = "4048",
    sacn_port: Annotated[
        str, _port_option("--sacn-port", "--e131-port", text="E1.31's UDP port")
    ] = "5568",
    artnet_port: Annotated[str, _port_option(text="Art-Net's UDP port")] = "6454",
    opc_port: Annotated[str, _port_option(text="Open Pixel Control's TCP and UDP port")] = "7890",
    first_universe: Annotated[
        int | None,
        typer.Option(
            metavar="U",
            min=0,
            max=63999,
            help="The universe of the first channel. Default: 1 for E1.31, 0 for Art-Net.",
        ),
    ] = None,
    universe_size: Annotated[
        int | None,
        typer.Option(
            metavar="N",
            min=1,
            max=512,
            help="Channels used in each universe. Default: 510, or 512 with --rgbw.",
        ),
    ] = None,
    first_channel: Annotated[
        int,
        typer.Option(
            metavar="C",
            min=1,
            max=2**32,
            help="The first pixel's channel: in DDP, or counted from the first universe.",
        ),
    ] = 1,
    sync_universe: Annotated[
        int | None,
        typer.Option(
            metavar="U",
            min=1,
            max=63999,
            help="Join this E1.31 sync universe, where the data does not name it, as from xLights.",
        ),
    ] = None,
    web: WebOption = None,
    wled: Annotated[
        bool, typer.Option("--wled", help="Also answer as a WLED does. Implies --web 80.")
    ] = False,
    wled_port: Annotated[
        str | None, _port_option(text="WLED's realtime UDP port, 21324 with --wled")
    ] = None,
    state: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Keep the page's and WLED's choices across restarts."),
    ] = None,
    wait: Annotated[
        bool, typer.Option("--wait", help="Start even if a board is absent, and wait for it.")
    ] = False,
) -> None:
    """Show what arrives by DDP, E1.31 (sACN), Art-Net or Open Pixel Control."""
    from ..bridge.patch import Patch
    from ..bridge.server import Bridge, Ports
    from ..installation.settings import LONGEST_WAIT, read_seconds
    from ..sources.program import source_effects

    if lights.start:
        raise InputError("live data cannot be started part way; drop --start")
    if lights.dark_after is None:
        dark_after = lights.loaded.dark_after
    else:
        dark_after = read_seconds("--dark-after", lights.dark_after, most=inf, zero=False)
        if dark_after > LONGEST_WAIT:  # the bridge can count this long, though a board cannot
            lights = replace(lights, dark_after=None)
    ports = Ports(
        _port("--ddp-port", ddp_port),
        _port("--sacn-port", sacn_port),
        _port("--artnet-port", artnet_port),
        _port("--opc-port", opc_port),
        _port("--wled-port", wled_port or "21324") if wled else None,
    )
    if wled_port and not wled:
        notice("--wled-port has no effect without --wled.")
    if wled and web is None:
        web = 80
    for name, given in ("SOURCE", sources), ("--state", state):
        if given and web is None:
            notice(f"{name} has no effect without --web or --wled.")
    _protect_files(lights, [Path(name) for name in sources or ()], state)
    effects = source_effects(sources or (), lights.loaded)
    title = f"Bridge for {lights.config.name}" if lights.config else "Bridge"
    page = Page() if web is None else Page(web, listen, title)
    patch = Patch.of(lights.loaded, first_channel, first_universe, universe_size)
    with (
        Bridge(
            patch,
            listen,
            ports,
            unpaced=lights.unpaced,
            dark_after=dark_after,
            sync_universe=sync_universe,
        ) as running,
        lights.open(reconnect=True, wait=wait) as display,
        page.controlling(display, running, wled=wled, effects=effects, state=state) as loop,
        on_interrupt(running.stop, endless=not lights.frames),
    ):
        _warn_of_unused_options(running, ports, sync_universe, web if wled else None)
        if wled:
            _warn_of_full_brightness(lights.loaded)
        _print_listeners(running)
        running.feed(loop, lights.frames, RateMeter(running, lights.preview.status).update)
    counts = running.counts
    notice(
        f"{count(counts['frames'], 'frame')} in {count(counts['packets'], 'packet')}; "
        f"{counts['shown']} shown, {_losses(counts)}"
    )


def _port(option: str, text: str) -> int | None:
    if text.lower() == "off":
        return None
    if not (text.isdecimal() and len(text) <= 5 and int(text) <= 65535):
        raise InputError(f"{option} {text} is no port; give a number up to 65535, or off")
    return int(text)


def _protect_files(lights: Lights, sources: list[Path], state: Path | None) -> None:
    """Refuse to save one of the command's files over another."""
    lights.protect(state, "the state")
    for source in sources:
        lights.protect(source, "a source")
    if state and any(same_file(state, path) for path in [lights.config, *sources] if path):
        raise InputError(f"--state would replace {state}, which the bridge reads; name a new file")


def _warn_of_full_brightness(config: "Config") -> None:
    from ..installation.current import format_current

    if config.correction.brightness < 1 and not config.supply.limited:
        notice(
            "--brightness does not guard the supply: WLED's clients can raise it to 100%, and some "
            "do as they connect. Full white would then draw "
            f"{format_current(config.with_brightness(1).full_white())}; give --max-current."
        )


def _warn_of_unused_options(
    running: "Bridge", ports: "Ports", sync_universe: int | None, wled_web: int | None
) -> None:
    """Say which options cannot do here what the user will expect."""
    loopback = running.address.is_loopback
    if sync_universe and ports.sacn is None:
        notice("--sync-universe has no effect while E1.31 is off.")
    elif sync_universe and loopback:
        notice(
            "On loopback, --sync-universe has no effect on sync from other computers; "
            "for that, give --listen 0.0.0.0."
        )
    if wled_web is None:
        return
    if loopback:
        notice(
            f"On loopback, --wled is not announced; give clients the address {running.address}, "
            "or let them find it with --listen 0.0.0.0."
        )
    if wled_web != 80:
        notice("Home Assistant and LedFx look for a WLED on port 80 only; they need --web 80.")
    if ports.ddp != 4048:
        notice("Most of WLED's clients send DDP to port 4048; they need --ddp-port 4048.")


def _print_listeners(running: "Bridge") -> None:
    for protocol, transport, port in running.listeners:
        notice(f"{protocol.name} on {running.address}:{port} ({transport}), {protocol.extent}")
    if running.address.is_loopback:
        notice(
            f"Listening on {running.address} (loopback), so only this computer can send; "
            "--listen 0.0.0.0 lets others."
        )
        return
    if not running.address.is_unspecified:
        notice("On Linux and macOS, multicast and broadcast arrive only with --listen 0.0.0.0.")
    notice(
        f"Listening on {running.address}, with no authentication: "
        "whoever can reach these ports controls the LEDs."
    )


def _losses(counts: Counter[str]) -> str:
    text = f"{counts['dropped']} dropped"
    if counts["partial"]:
        text += f", {counts['partial']} partial"
    if packets := [f"{counts[kind]} {kind}" for kind in _UNUSED_PACKETS if counts[kind]]:
        text += "; packets: " + ", ".join(packets)
    return text


class RateMeter:
    """Prints rates and losses: every second in a terminal, and at growing intervals in a log."""

    def __init__(self, running: "Bridge", status: Callable[[str], None]) -> None:
        self._bridge, self._status = running, status
        self._live = any(c.is_terminal and not c.is_dumb_terminal for c in (out, err))
        self._interval = 1.0
        self._at, self._counts = time.monotonic(), running.counts

    def update(self) -> None:
        seconds = time.monotonic() - self._at
        if seconds < self._interval:
            return
        counts = self._bridge.counts
        new = counts - self._counts
        self._at, self._counts = self._at + seconds, counts
        line = (
            f"{count(round(new['packets'] / seconds), 'packet')}/s, "
            f"{new['frames'] / seconds:.1f} fps in, "
            f"{new['shown'] / seconds:.1f} fps shown, {_losses(counts)}"
        )
        if self._live:
            self._status(line)
        elif new:
            notice(line)
            self._interval = min(2 * self._interval, 60)
        else:
            self._interval = 1

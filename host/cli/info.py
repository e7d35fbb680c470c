"""`ws2812 info`."""

from typing import TYPE_CHECKING

from ...boards import DEFAULT_BOARD
from ...support.text import count
from .console import print_json, say
from .options import BaudOption, JsonOption, PortOption, VirtualBoardOption

if TYPE_CHECKING:
    from ..link.status import Status

_COUNTER_NAMES = {
    "frames": "frames shown",
    "crc_errors": "CRC errors",
    "framing_errors": "framing errors",
    "overruns": "overruns",
    "refused": "refused packets",
}


def info(
    port: PortOption = None,
    baud: BaudOption = None,
    board: VirtualBoardOption = DEFAULT_BOARD,
    as_json: JsonOption = False,
) -> None:
    """Show the board's limits, what it is playing, and its counters."""
    from ...gateware.link import COUNTERS, Capability
    from ..link.connection import format_baud
    from ..link.session import Link
    from ..link.sim_port import port_named
    from ..output.stored import format_seconds

    with Link.open(port_named(port, board=board), baud) as link:
        status, name, baud = link.refresh(), link.name, link.baud
    can_probe = status.can(Capability.PROBE)
    abilities = {
        "compression": status.can(Capability.COMPRESSION),
        **dict.fromkeys(("dither", "blend"), status.can(Capability.SMOOTH_LIGHT)),
        "mixed_chips": status.can(Capability.MIXED_CHIPS),
        "dark_after": status.can(Capability.DARK_AFTER),
        "store": status.can(Capability.STORED_SHOW),
    }
    seconds, damaged = status.show_milliseconds / 1000, bool(status.show_damaged)
    show = {"frames": status.show_frames, "seconds": seconds, "damaged": damaged}
    playing = _playing(status)
    counters = {counter: getattr(status, counter) for counter in COUNTERS}
    if as_json:
        about = {"port": name, "baud": baud, "protocol": status.version}
        limits = {"lanes": status.lanes, "capacity_bytes": status.capacity, "probe": can_probe}
        limits |= {"smooth_channels": status.smooth_channels, "expander": bool(status.expander)}
        state = {"can": abilities, "stored": show if status.stored else None, "playing": playing}
        print_json({**about, "clock_mhz": status.clock_khz / 1000, **limits, **state, **counters})
        return

    def room(channels: int) -> str:
        return f"{channels // 3 // status.lanes} on every lane, up to {channels // 3} on one"

    listed = {
        label: ", ".join(name.replace("_", " ") for name, has in abilities.items() if has == wanted)
        for label, wanted in (("has", True), ("lacks", False))
    }
    stored = f"{count(status.show_frames, 'frame')}, {format_seconds(seconds)}"
    stored += "; damaged, so store it again" * damaged
    rows = {
        "port": f"{name} at {format_baud(baud)}, protocol {status.version}",
        "clock": f"{status.clock_khz / 1000:g} MHz",
        "lanes": f"{status.lanes}" + ", through shift registers" * status.expander,
        "RGB pixels": room(status.capacity),
        **({"smooth pixels": room(status.smooth_channels)} if status.smooth_channels else {}),
        "probe": "yes" if can_probe else "no",
        **{label: words for label, words in listed.items() if words},
        "stored show": stored if status.stored else "none",
        "playing": playing,
        **{_COUNTER_NAMES[counter]: n for counter, n in counters.items()},
    }
    for label, value in rows.items():
        say(f"{label:16} {value}")


def _playing(status: "Status") -> str:
    """What is on the strips, in words."""
    from ...gateware.link import ANY_EXTRAS

    if status.testing:
        return "the test pattern"
    if status.playing:
        return "the stored show"
    # The board clears `lit` as each refresh begins, so it is reliable only when none is under way.
    busy = status.refreshing or status.sending
    if status.frames and status.can(ANY_EXTRAS) and not (status.lit or busy):
        return "nothing; the strips are dark"
    if status.frames:
        return "a host's last frame" + ", dithered or fading" * status.refreshing
    return "nothing"

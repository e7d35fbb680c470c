"""Which strings of which models hang on each lane, and how their port treats them."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from itertools import groupby

from ....gateware.chips import Chip, get_chip
from ....gateware.pixel_format import PixelFormat
from ....support.errors import InputError
from ..layout import MAX_LEDS
from ..maps.shape import quoted
from ..maps.xml import Attributes
from .files import number
from .models import Model

#: The protocols, in xLights' names, that a WS2812's waveform suits. "ws2811" stands for them all.
#: "Generic Serial" is how shows reach pixels through a microcontroller: all channels in one chain.
_LIKE_WS2812 = re.compile(
    r"|ws281.*|sk68.*|apa10[469]|ucs[12]9.*|tm18(0.|12|xx)|tm1914|sm16(70.|71[12]|804)|g[se]8.*"
    r"|ink100.|cs8812|lb1908|lpd1882|lx1203|p9883|pl9823|generic serial"
)
#: The kinds that have one port, however many strings they count.
_ON_ONE_PORT = "arches", "candy canes"
#: A model that does not set these takes them from the one that it directly follows on its port.
_CARRIED_ON = "brightness", "colororder", "gamma", "groupcount"
_PORTS_OF_A_RECEIVER = 4


@dataclass(frozen=True, eq=False)
class Piece:
    """A string of a model, or as much of it as is on one port in one block of channels."""

    model: Model
    channels: range
    #: From 1, or 0 for none; and its smart receiver on that port, or 0.
    port: int = 0
    receiver: int = 0
    #: Its port's settings, and the dark LEDs before it.
    settings: Attributes = field(default_factory=dict)
    skip: int = 0

    @property
    def nodes(self) -> int:
        return len(self.channels) // self.model.width

    @property
    def group(self) -> int:
        return max(1, number(self.settings, "groupcount"))

    @property
    def leds(self) -> int:
        return self.skip + self.nodes * self.group

    @property
    def chip(self) -> Chip | None:
        """The chip, if the show names a particular one that is known here."""
        protocol = self.settings.get("protocol", "").lower().removesuffix(" (16 bit)")
        try:
            return get_chip(protocol) if protocol not in ("", "ws2811") else None
        except InputError:
            return None

    @property
    def order(self) -> str | None:
        """The colour order on the wire, or `None` if the show leaves it to the controller.

        A controller takes a node's channels for R, G, B and W, and then applies its own order.
        """
        sent, given = self.model.order or "RGB", self.settings.get("colororder", "").upper()
        if "".join(sorted(given)) not in ("BGR", "BGRW"):
            return None if sent == PixelFormat(sent).colors else self._completed(sent)
        return self._completed("".join(f"{sent}W"["RGBW".index(letter)] for letter in given))

    @property
    def usual_order(self) -> str:
        """The order to assume if the show gives none."""
        return self._completed("")

    def _completed(self, order: str) -> str:
        """`order`, followed by any further channels that the chip or the model has."""
        return "".join(
            dict.fromkeys(order + (self.chip or get_chip()).order + (self.model.order or ""))
        )

    @property
    def width(self) -> int:
        """The bytes of each LED on the wire."""
        return PixelFormat(self.order or self.usual_order, (self.chip or get_chip()).bits).size


Lanes = dict[int, list[Piece]]
#: The reason why a model, or a string of it, is left out.
LeftOut = dict[Model, str]


def pieces_of(model: Model) -> Iterator[Piece]:
    """Yield the model's strings, each with its port."""
    on_each = max(1, number(model.connection, "ts"))  # a smart T joins several strings
    if model.kind in _ON_ONE_PORT:
        on_each = len(model.strings)
    ports = _ports(model.connection)
    for first in range(0, len(model.strings), on_each):
        (port, receiver), blocks = next(ports), list[range]()
        for string in filter(None, model.strings[first : first + on_each]):
            if blocks and blocks[-1].stop == string.start:
                string = range(blocks.pop().start, string.stop)
            blocks.append(string)
        yield from (Piece(model, each, port, receiver, model.connection) for each in blocks)


def _ports(connection: Attributes) -> Iterator[tuple[int, int]]:
    """Yield the port and the smart receiver of each string in turn."""
    port, first = max(0, number(connection, "port")), number(connection, "smartremote")
    while connection.get("protocol", "").lower() == "generic serial":
        yield port or 1, 0
    receivers, receiver = max(1, number(connection, "srmaxcascade")), first
    while True:
        yield port, receiver
        more_receivers = first and receiver + 1 < first + receivers
        if connection.get("srcascadeonport", "").lower() == "true" and more_receivers:
            receiver += 1
        elif connection.get("srcascadeonport", "").lower() == "true":
            port, receiver = port + bool(port), first
        elif port % _PORTS_OF_A_RECEIVER or not port:
            port += bool(port)
        elif more_receivers:
            port, receiver = port + 1 - _PORTS_OF_A_RECEIVER, receiver + 1
        else:
            port, receiver = port + 1, first


def _is_on_a_pixel_port(piece: Piece) -> bool:
    protocol = piece.settings.get("protocol", "").lower()
    return bool(_LIKE_WS2812.fullmatch(protocol) or piece.chip)


def why_no_pixels(piece: Piece) -> str | None:
    """Say why the strips cannot show this piece, if they cannot."""
    model = piece.model
    if not _is_on_a_pixel_port(piece):
        return f"its protocol is {quoted(piece.settings['protocol'])}"
    if model.kind.startswith("dmx") or model.kind == "channel block":
        return "it is a block of channels, not of pixels"
    if not model.order or not (model.has_nodes or piece.port):
        return f"its string type is {quoted(model.string_type)}, not RGB, RGBW or RGBWW nodes"
    if piece.nodes < 1:
        return "a string of it is shorter than one node"
    return None


def by_ports(pieces: list[Piece], defaults: Attributes, left_out: LeftOut) -> Lanes:
    """Put port p on lane p - 1. A port's models are chained in the order of their channels."""
    ports: Lanes = defaultdict(list)
    for piece in pieces:
        if piece.port and _is_on_a_pixel_port(piece):
            ports[piece.port].append(piece)
        else:
            left_out.setdefault(piece.model, "it has no port")
    lanes = {}
    for port in sorted(ports):
        receivers = groupby(sorted(ports[port], key=lambda p: p.receiver), lambda p: p.receiver)
        chain = [piece for _, own in receivers for piece in _distinct(list(own), left_out)]
        if lane := list(_chained(chain, defaults, left_out)):
            lanes[port - 1] = lane
    return lanes


def _distinct(pieces: list[Piece], left_out: LeftOut, *, partly: bool = True) -> list[Piece]:
    """Sort by channel, without those that overlap an earlier one wholly, or even `partly`."""

    def rank(piece: Piece) -> tuple[int, ...]:
        is_shadow = bool(piece.model.attributes.get("shadowmodelfor"))
        return piece.channels.start, -piece.channels.stop, not piece.model.order, is_shadow

    kept: list[Piece] = []
    for piece in sorted(pieces, key=rank):
        if kept and piece.channels[0 if partly else -1] < kept[-1].channels.stop:
            left_out.setdefault(
                piece.model, f"it shares channels with {quoted(kept[-1].model.name)}"
            )
        else:
            kept.append(piece)
    return kept


def _chained(chain: list[Piece], defaults: Attributes, left_out: LeftOut) -> Iterator[Piece]:
    """Give each piece of one port its settings, and the dark LEDs that come before it."""
    before: Piece | None = None
    nulls = other_channels = 0
    for written in chain:
        settings = written.settings
        if before and _continues(before, written):
            settings = {k: v for k, v in before.settings.items() if k in _CARRIED_ON} | settings
        protocol = {"protocol": chain[0].settings.get("protocol", "")}
        before = piece = replace(written, settings=defaults | settings | protocol)
        nulls += max(0, number(settings, "nullnodes"))
        if why_no_pixels(piece):
            other_channels += len(piece.channels)
        else:  # whatever was left out is still on the wire
            yield replace(piece, skip=nulls - (-other_channels // piece.width))
            nulls = other_channels = 0
        nulls += max(0, number(settings, "endnullnodes"))


def _continues(before: Piece, piece: Piece) -> bool:
    """Whether xLights would send both to a controller as one string, with one set of settings."""
    own, old = piece.settings, before.settings
    return (
        (before.channels.stop, before.receiver) == (piece.channels.start, piece.receiver)
        and not own.keys() & {"nullnodes", "endnullnodes", "zigzag"}
        and not any(number(old, key) for key in ("endnullnodes", "zigzag", "reverse"))
        and not number(own, "reverse")
        and all(own[key] == old.get(key) for key in _CARRIED_ON if key in own)
    )


def by_channels(
    pieces: list[Piece], defaults: Attributes, left_out: LeftOut, fits: Callable[[Lanes], object]
) -> Lanes:
    """Give each string a lane, in the order of their channels.

    If no board `fits` that, chain them, in lanes that are as short as will do.
    """
    usable = _distinct([p for p in pieces if not why_no_pixels(p)], left_out, partly=False)
    pieces = [piece for each in usable for piece in _chained([each], defaults, left_out)]
    single = {lane: [piece] for lane, piece in enumerate(pieces)}
    most, total = max(p.leds for p in pieces), sum(p.leds for p in pieces)
    lanes = single
    while not fits(lanes):
        if most > 2 * total or total > MAX_LEDS:
            return single
        lanes, leds = {0: [pieces[0]]}, pieces[0].leds
        for piece in pieces[1:]:
            lane = lanes[len(lanes) - 1]
            if leds + piece.leds > most or (lane[0].width, lane[0].chip) != (
                piece.width,
                piece.chip,
            ):
                lane, leds = lanes.setdefault(len(lanes), []), 0
            lane.append(piece)
            leds += piece.leds
        most += 1 + most // 20
    return lanes


def frame_size(lanes: Lanes) -> tuple[int, int]:
    """How many lanes a board needs, and the bytes on the longest."""
    return max(lanes) + 1, max(sum(p.leds * p.width for p in lane) for lane in lanes.values())

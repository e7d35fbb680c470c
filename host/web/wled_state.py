"""WLED's `state` object: reporting the output loop's choice as one, and applying changes to it."""

import logging
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..installation.arrays import Bytes
from ..installation.color import to_rgb
from ..output.loop import OutputLoop
from .guard import expect, is_level
from .wled_values import paint_leds, read_color, read_number, read_switch

log = logging.getLogger(__name__)

#: The colour that a WLED has until another is chosen.
AMBER = 255, 160, 0
#: The `cct` that a WLED has until another is chosen, and the kelvins that 0 stands for.
_NEUTRAL, _WARMEST = 127, 1900
#: The most kinds of unsupported request that are named in the log.
MAX_NOTICES = 100
#: WLED gives a transition in tenths of a second, up to this many.
LONGEST_TRANSITION = 655
#: The keys that the bridge acts on, at the top of a request and in its segment.
_STATE_KEYS = {"on", "bri", "seg", "transition", "tt", "lor", "live", "v"}
_SEGMENT_KEYS = {"id", "on", "bri", "col", "fx", "i"}


@dataclass(frozen=True, kw_only=True)
class WledSettings:
    """What WLED's clients have set that a `Choice` has no field for.

    WLED has a switch and a brightness for the whole, and again for each segment. A `Choice` holds
    only their product.
    """

    on: bool = True
    bri: int = 255
    segment_on: bool = True
    segment_bri: int = 255
    #: In tenths of a second.
    transition: int = 0
    #: What `lor` reads while the choice overrides live data.
    lor: int = 2

    @property
    def brightness(self) -> float:
        return self.bri * self.segment_bri / 255**2


@dataclass
class Lamp:
    """What a state file keeps, besides the output loop's choice."""

    mac: str | None = None
    settings: WledSettings = field(default_factory=WledSettings)


class WledState:
    """`end_live` makes the bridge treat its senders as gone."""

    def __init__(self, loop: OutputLoop, lamp: Lamp, end_live: Callable[[], None]) -> None:
        self.lamp = lamp
        #: The loop's effects by WLED's numbers. Number 0, "Solid", is no effect.
        self.effects = [None, *loop.effects]
        self._loop, self._end_live = loop, end_live
        self._pixels = loop.display.pixels
        depth = loop.display.config.layout.depth
        self._has_white, self._has_cct = depth > 3, depth > 4
        self._said: set[str] = set()

    def _current_settings(self) -> WledSettings:
        """The settings as a client left them, but for what the page has changed since."""
        choice, settings = self._loop.choice, self.lamp.settings
        if choice.on != (settings.on and settings.segment_on):
            settings = replace(settings, on=choice.on, segment_on=True)
        if choice.brightness != settings.brightness:
            bri = max(1, round(255 * choice.brightness))
            settings = replace(settings, bri=bri, segment_bri=255)
        return settings

    def report(self) -> dict[str, Any]:
        choice, settings = self._loop.choice, self._current_settings()
        black = [0] * (3 + self._has_white)
        color = [*(choice.color or AMBER), 0][: len(black)]
        segment = {
            **{"id": 0, "start": 0, "stop": self._pixels, "len": self._pixels, "sel": True},
            **{"on": settings.segment_on, "bri": settings.segment_bri, "frz": bool(choice.pixels)},
            **{"col": [color, black, black], "sx": 128, "ix": 128, "pal": 0, "rev": False},
            "fx": self.effects.index(choice.pattern or choice.effect),
        }
        if self._has_cct:
            segment["cct"] = _NEUTRAL if choice.cct is None else choice.cct
        return {
            # A bridge with nothing to show counts as off, so that a client offers to turn it on.
            "on": self._loop.is_lit if choice.on else settings.on,
            **{"bri": settings.bri, "seg": [segment], "mainseg": 0, "ps": -1, "pl": -1},
            **{"transition": settings.transition, "lor": settings.lor * choice.override},
            "nl": {"on": False, "dur": 60, "mode": 1, "tbri": 0, "rem": -1},
            "udpn": {"send": False, "recv": False},
        }

    def apply(self, request: dict[str, Any]) -> None:
        """Make the changes in a client's request. If any value is refused, nothing changes."""
        before, old = self.report(), self._current_settings()
        segment, others = _split_segments(request.get("seg", []))
        known = _SEGMENT_KEYS | ({"cct"} if self._has_cct else set())
        unsupported = [
            *_differences(request, before, _STATE_KEYS),
            *(f"seg.{key}" for key in _differences(segment, before["seg"][0], known)),
            *(["a second segment"] if others else []),
        ]
        changes = self._read_picture(segment, before["seg"][0], unsupported)
        if "cct" in segment and self._has_cct:
            changes["cct"] = _read_cct(segment["cct"])
        on, bri = _read_dimmer(request, before["on"], old.bri, old.bri * before["on"])
        segment_on, segment_bri = _read_dimmer(
            segment, old.segment_on, old.segment_bri, old.segment_bri
        )
        transition = _read_transition(request, "transition", old.transition)
        this_transition = _read_transition(request, "tt", transition)
        new = replace(old, bri=bri, segment_bri=segment_bri, transition=transition)

        # The page's brightness is finer than 255 steps, so it stays unless a client gives another.
        if new.brightness != old.brightness or "bri" in request:
            changes["brightness"] = new.brightness
        if {"on", "bri"} & request.keys():
            new = replace(new, on=on)
        new = replace(new, segment_on=segment_on)
        if {"on", "bri"} & request.keys() or "on" in segment or segment_on != old.segment_on:
            changes = self._switch(new.on and segment_on, request, changes)
        if "lor" in request:
            expect(is_level(request["lor"]) and request["lor"] <= 2, "lor", "0, 1 or 2")
            changes["override"], new = bool(request["lor"]), replace(new, lor=request["lor"] or 2)
            if request["lor"] == 1:
                unsupported.append("lor 1 to end with the stream")

        self.lamp.settings = new
        self._loop.choose(0 if "i" in segment else this_transition / 10, **changes)
        if request.get("live") is False:
            self._end_live()
        for name in unsupported:
            self.say_unsupported(name)

    def _switch(self, on: bool, request: dict[str, Any], changes: dict[str, Any]) -> dict[str, Any]:
        """Add to `changes` what follows from switching the lights on or off."""
        loop, defaults = self._loop, dict[str, Any]()
        if on and not loop.is_lit:
            defaults["pixels"] = None  # as in WLED, turning on forgets the LEDs that `i` has set
            if not (loop.live or request.get("live")):
                defaults["color"] = loop.choice.color or AMBER
        return {**defaults, **changes, "on": on, "wake_on_stream": True}

    def _read_picture(
        self, segment: dict[str, Any], before: dict[str, Any], unsupported: list[str]
    ) -> dict[str, Any]:
        """The changes that a segment's colour, effect and single LEDs make. The last one wins."""
        changes: dict[str, Any] = {}
        nothing = {"pattern": None, "effect": None, "pixels": None}
        colors = segment.get("col", [])
        expect(isinstance(colors, list), "col", "a list of colours, such as [[255, 160, 0]]")
        for number, given in enumerate(colors[:3]):
            if given not in ([], "", {}, None):
                color = self._fitted(
                    np.array(read_color("col", given, before["col"][number]), np.uint8)
                )
                if number == 0:
                    changes = {**nothing, "color": tuple(color[: 3 + bool(color[3])].tolist())}
                elif color.any():
                    unsupported.append("a second or third colour")
        if "fx" in segment:
            number = read_number("fx", segment["fx"], before["fx"], len(self.effects) - 1)
            if number >= len(self.effects):
                unsupported.append("an effect that is not in the list")
            elif number:
                changes |= {**nothing, "effect": self.effects[number]}
            else:
                changes = {**nothing, "color": self._loop.choice.color or AMBER, **changes}
        if "frz" in segment and not read_switch("frz", segment["frz"], before["frz"]):
            changes["pixels"] = None
        if "i" in segment:
            earlier = self._loop.choice.pixels or bytes(4 * self._pixels)
            pixels = np.frombuffer(earlier, np.uint8).reshape(-1, 4).copy()
            if not paint_leds(segment["i"], pixels):
                unsupported.append("LEDs past the end of the display")
            changes |= {**nothing, "pixels": self._fitted(pixels).tobytes()}
        if "seg.frz" in unsupported and (before["frz"] or "i" in segment):
            unsupported.remove("seg.frz")  # single LEDs are the one thing that can be frozen
        return changes

    def _fitted(self, colors: Bytes) -> Bytes:
        """If the display has no white LEDs, move the W of these colours into R, G and B."""
        if not self._has_white:
            colors[..., :3], colors[..., 3] = to_rgb(colors), 0
        return colors

    def say_unsupported(self, name: str) -> None:
        """Log, once for each `name`, that a client asked for something and it was not done."""
        name = name[:60]
        if name not in self._said and len(self._said) < MAX_NOTICES:
            self._said.add(name)
            log.warning(f"A WLED client asked for {name}, which the bridge does not do.")


def _split_segments(segments: object) -> tuple[dict[str, Any], list[dict[str, Any]]]:
    """The changes to segment 0, and those to any others. Deleting another segment is no change."""
    listed: list[Any] = segments if isinstance(segments, list) else [segments]
    expect(all(isinstance(each, dict) for each in listed), "seg", "an object or a list of them")
    first: dict[str, Any] = {}
    others = []
    for place, each in enumerate(listed):
        if each.get("id", place) == 0:
            first |= each
        elif each.get("stop") != 0:
            others.append(each)
    return first, others


def _differences(asked: dict[str, Any], state: dict[str, Any], skip: set[str]) -> Iterator[str]:
    """The keys that would change `state`. Clients often send back values that they were given."""
    for key, value in asked.items():
        if isinstance(value, dict) and isinstance(state.get(key), dict):
            yield from (f"{key}.{inner}" for inner in _differences(value, state[key], set()))
        elif key not in skip and value != state.get(key, False):
            yield key


def _read_dimmer(changes: dict[str, Any], on: bool, bri: int, step_from: int) -> tuple[bool, int]:
    """The new switch and brightness. Any `bri` but 0 turns on, and 0 keeps the old for later."""
    switched = read_switch("on", changes.get("on", on or "bri" in changes), on)
    if "bri" not in changes:
        return switched, bri
    level = read_number("bri", changes["bri"], step_from)
    return switched and level > 0, level or bri


def _read_cct(value: Any) -> int:
    """From 0 for warm to 255 for cold. A larger number is kelvins, in steps of 32."""
    expect(type(value) is int and value >= 0, "cct", "0 to 255, or kelvins such as 2700")
    return int(value if value <= 255 else min(max(value - _WARMEST, 0) // 32, 255))


def _read_transition(request: dict[str, Any], key: str, default: int) -> int:
    """Tenths of a second. As in WLED, a negative number changes nothing."""
    value = request.get(key, default)
    expect(type(value) in (int, float), key, "a number of tenths of a second")
    return round(min(value, LONGEST_TRANSITION)) if value >= 0 else default

"""A whole show: its controllers, and the configuration for one of them."""

from bisect import bisect
from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from ....support.errors import InputError
from ....support.text import count
from ..maps.shape import quoted
from . import files
from .models import read_models
from .networks import Controller, Networks
from .strips import strip_tables, to_toml
from .wiring import Lanes, LeftOut, Piece, by_channels, by_ports, pieces_of, why_no_pixels


class Plan(NamedTuple):
    """What becomes of one controller."""

    controller: Controller
    lanes: Lanes
    left_out: LeftOut
    has_ports: bool

    @property
    def pieces(self) -> list[Piece]:
        return [piece for lane in self.lanes.values() for piece in lane]

    def _gammas(self) -> Counter[float]:
        """How many nodes have each gamma. A dimming curve's is in the data already."""
        gammas: Counter[float] = Counter()
        for piece in self.pieces:
            gamma = 1.0
            with suppress(ValueError):
                gamma = float(piece.settings.get("gamma", "1").replace(",", "."))
            gammas[round(gamma, 2) if 0.1 <= gamma <= 5 else 1] += piece.nodes
        return gammas

    def toml(self) -> str:
        ((gamma, _),) = self._gammas().most_common(1)
        remarks = {"gamma": "as on the show's ports; pictures and video look better with 2.2"}
        if any(not piece.order for piece in self.pieces):
            remarks["order"] = "the show does not say; `ws2812 identify` shows the true order"
        top = {"version": 1, "gamma": gamma, **(self.controller.sender_keys() or {})}
        return to_toml(top, strip_tables(self.lanes), remarks)

    def notes(self) -> list[str]:
        """What the owner must know of the result, beyond the models that were left out."""
        pieces, notes = self.pieces, []
        if not self.has_ports:
            how = "are chained on lanes" if len(pieces) > len(self.lanes) else "get a lane each"
            notes.append(
                f"The show assigns no pixel ports, so its strings {how}, in channel order."
            )
        if any(piece.receiver > 1 for piece in pieces):
            notes.append("There are no smart receivers here: chain each port's strings, A first.")
        if guessed := {piece.usual_order for piece in pieces if not piece.order}:
            notes.append(
                "Where the show leaves the colour order to the controller, "
                f"{' or '.join(sorted(guessed))} is assumed; check it with `ws2812 identify`."
            )
        if len(gammas := self._gammas()) > 1:
            notes.append(f"The ports differ in gamma; all get {gammas.most_common(1)[0][0]:g}.")
        if dark := [p.model.name for p in pieces if p.settings.get("brightness") == "0"]:
            notes.append(f"The show gives {quoted(dark[0])} a brightness of 0, so it stays dark.")
        if self.controller.sender_keys() is None:
            notes.append(
                "The show sends these models no DDP, E1.31, Art-Net or OPC that a bridge could "
                "take. Its sequences will play; for live output, set up such a controller."
            )
        elif late := [p for p in pieces if p.channels[-1] not in self.controller.channels]:
            notes.append(
                f"The controller ends at channel {self.controller.channels.stop - 1}, so live "
                f"output does not reach all of {quoted(late[0].model.name)}"
                f"{' and others' * any(p.model is not late[0].model for p in late)}."
            )
        return notes


class Show:
    """`path` is the show's folder, or a file in it."""

    def __init__(self, path: Path) -> None:
        folder = path.parent if path.is_file() else path
        if not folder.is_dir():
            raise InputError(f"there is no folder {path}; name the show's folder")
        named = (
            path.is_file() and path.suffix.lower() == ".xml" and path.name.lower() != files.NETWORKS
        )
        if not (layout := path if named else files.find(folder, files.LAYOUT)):
            raise InputError(f"{folder} has no {files.LAYOUT}; name the folder that has it")
        networks_file = files.find(folder, files.NETWORKS)
        #: The files that were read.
        self.files = [layout, *filter(None, [networks_file])]
        networks = Networks(networks_file)
        self.models = read_models(layout, networks.starts)
        starts_of_models = (text for model in self.models for text in model.start_channels())
        if not networks_file and any(text[0] in "!#" for text in starts_of_models):
            raise InputError(
                f"{folder} has no {files.NETWORKS}, from which its start channels are counted; "
                "copy that there too"
            )
        if all(why_no_pixels(piece) for model in self.models for piece in pieces_of(model)):
            # Then any nodes that it sends as DMX are pixels behind a decoder or a program.
            for model in self.models:
                is_dmx = model.connection.get("protocol", "").lower().startswith("dmx")
                if is_dmx and model.strings and model.order and model.has_nodes:
                    model.connection = {}
        #: The models that no controller can have.
        self.left_out: LeftOut = {model: model.fault for model in self.models if model.fault}
        self._pieces: dict[Controller, list[Piece]] = {each: [] for each in networks.controllers}
        self._strays: list[Piece] = []
        owners = [controller for controller in networks.controllers if controller.channels]
        starts = [controller.channels.start for controller in owners]
        for piece in (piece for model in self.models for piece in pieces_of(model)):
            if owners and piece.channels.start < owners[-1].channels.stop:
                self._pieces[owners[bisect(starts, piece.channels.start) - 1]].append(piece)
            else:
                self._strays.append(piece)
        # Sequences have channels past the last controller too, and many small shows rely on that.
        if len(owners) == 1 or (owners and self.controllers == owners[-1:]):
            self._pieces[owners[-1]] += self._strays
        elif self._strays:
            self._pieces[Controller("No Controller")] = self._strays

    @property
    def controllers(self) -> list[Controller]:
        """Those that have pixels."""
        return [each for each, own in self._pieces.items() if not all(map(why_no_pixels, own))]

    def choose(self, name: str) -> Controller:
        """Find a controller by its name in any case, or by its address."""
        tests: Sequence[Callable[[Controller], bool]] = (
            lambda each: each.name == name,
            lambda each: each.name.casefold() == name.strip().casefold(),
            lambda each: any(output.address == name.strip() for output in each.outputs[:1]),
        )
        for test in tests:
            if len(found := list(filter(test, self._pieces))) == 1:
                return found[0]
        raise InputError(f"the show has no controller {quoted(name)}; choose one of those above")

    def reasons(self, controller: Controller | None = None) -> LeftOut:
        """The models of this controller, or of any, that are no pixels or have no channels."""
        lists = [self._pieces[controller]] if controller else self._pieces.values()
        reasons = ((piece.model, why_no_pixels(piece)) for own in lists for piece in own)
        return self.left_out | {model: reason for model, reason in reasons if reason}

    def plan(self, controller: Controller, fits: Callable[[Lanes], object]) -> Plan:
        """Put a controller's strings on lanes. `fits` says whether some board can drive those."""
        pieces, left_out = self._pieces[controller], self.reasons(controller)
        usable = [piece for piece in pieces if not why_no_pixels(piece)]
        if has_ports := any(piece.port for piece in usable):
            lanes = by_ports(pieces, controller.port_defaults, left_out)
        else:
            lanes = by_channels(usable, controller.port_defaults, left_out, fits) if usable else {}
        return Plan(controller, lanes, left_out, has_ports)

    def others(self, controller: Controller) -> str:
        """How many models are on other controllers, in words."""
        own = {piece.model for piece in self._pieces[controller]}
        others = sum(not model.fault and model not in own for model in self.models)
        return count(others, "model") if others else ""

"""`ws2812 flash` and `write_flash`, with stand-ins for the programmers and the USB devices."""

import os
import signal
from dataclasses import replace
from types import SimpleNamespace

import pytest
from serial.tools import list_ports

from amaranth_ws2812.boards import BOARDS, build
from amaranth_ws2812.gateware import Error
from amaranth_ws2812.host.link import usb
from amaranth_ws2812.host.link.session import Link
from amaranth_ws2812.host.link.sim_port import SimPort
from amaranth_ws2812.host.tools import flashing
from tests import usb as listed
from tests.stand_in import ICEPROG, installer
from tests.usb import BLANK, LINUX, MACOS, OTHERS, STICK, SUGAR, WINDOWS, WINDOWS_STICK

OWN_PLATFORM = """
from amaranth.vendor import LatticeICE40Platform
from amaranth_ws2812.boards import Board

class Mine(LatticeICE40Platform):
    device, package, resources, connectors = "iCE40UP5K", "SG48", [], []

BOARD = Board(name="mine", platform=Mine, pins=("2", "3", "4", "6", "9"), lanes=1)
"""
RESTART = flashing._RESTART
PROBE = [listed.usb("/dev/ttyUSB5", "Single RS232-HS", ids=(0x0403, 0x6014), location="1-5")]
NANO = [listed.usb("/dev/ttyACM1", "DAPLink", ids=listed.ICELINK, serial_number="0720F0")]


@pytest.fixture
def install(monkeypatch, tmp_path):
    monkeypatch.setattr(list_ports, "comports", lambda: LINUX)
    monkeypatch.setattr(usb, "_ALL_DEVICES", tmp_path / "devices")
    monkeypatch.setattr(flashing, "_RESTART", 0)
    monkeypatch.setattr(Link, "open", lambda port: pytest.fail("a port was opened"))
    (tmp_path / "top.bin").write_bytes(b"bits")
    monkeypatch.setattr(
        build, "build", lambda design: build.Build(tmp_path / "top.bin", 1, 2, 48, 60)
    )
    return installer(monkeypatch, tmp_path)


@pytest.fixture
def flash(ws2812, install, monkeypatch):
    """Flashes the pixel with `ports` plugged in. Gives the refusal, or `None` if it was written."""
    install("icesprog")
    install("openFPGALoader", "CRC check: Success")
    arguments = install("iceprog")

    def run(ports, options=""):
        monkeypatch.setattr(list_ports, "comports", lambda: ports)
        result = ws2812("flash", "--design", "pixel", *options.split())
        assert (arguments() is None) == bool(result.status)
        return result.refusal(result.status) if result.status else None

    return run


def answer_as(monkeypatch, port, connect=Link.open):
    monkeypatch.setattr(Link, "open", lambda _: connect(port()))


@pytest.mark.parametrize(
    ("ports", "options", "words"),
    [
        (LINUX + STICK, "", "/dev/ttyUSB1 or /dev/ttyUSB3; unplug all but one"),
        (LINUX + STICK, "--port /dev/ttyUSB3", "unplug all but one"),
        (LINUX + BLANK[:1], "", "unplug all but one"),
        (SUGAR + NANO, "--board icesugar", "unplug all but one"),
        (WINDOWS + WINDOWS_STICK, "--port COM10", "unplug all but one"),
        (OTHERS, "", "calls itself Digilent USB Device, and flashing would erase it"),
        (OTHERS, "--port /dev/ttyS0", "add --port /dev/ttyUSB7"),
        (BLANK, "", "add --port /dev/ttyUSB1"),
        (WINDOWS, "", "COM10 does not say what it is"),
        (WINDOWS, "--port COM3", "add --port COM10"),
        (WINDOWS, "--port COM11", "the programmer's port"),
        (WINDOWS_STICK, "--board icestick", "add --port COM10"),
        (listed.WINDOWS_SUGAR, "--board icesugar", "add --port COM5"),
        (LINUX + listed.UPDUINO, "--port /dev/ttyUSB0", "use --board upduino"),
        (LINUX, "--port socket://127.0.0.1:9", "to /dev/ttyUSB3, not socket://"),
        (STICK + SUGAR, "", "is for icebreaker"),
        (STICK, "", "is for icebreaker; use --board icestick or --board hx8k"),
        (STICK, "--port /dev/ttyUSB1", "use --board icestick"),
        (MACOS, "--board hx8k", "use --board icebreaker"),
        (LINUX, "--board icesugar", "use --board icebreaker"),
        (SUGAR, "", "use --board icesugar"),
        (LINUX + SUGAR, "--port /dev/ttyACM0", "use --board icesugar"),
        (NANO, "--board icesugar", "is an iCESugar-nano"),
        (listed.UPDUINO, "", "use --board upduino"),
        (LINUX, "--board upduino", "use --board icebreaker"),
        (listed.UPDUINO + PROBE, "--board upduino", "unplug all but one"),
        (PROBE, "--board upduino", "calls itself Single RS232-HS, and flashing would erase it"),
        (listed.ULX3S, "", "is for icebreaker; use --board ulx3s or --board ulx3s-25f"),
        (LINUX, "--board ulx3s", "use --board icebreaker"),
        (listed.FT231X, "--board ulx3s", "FT231X USB UART, and flashing would erase it"),
        (listed.ULX3S + listed.FT231X, "--board ulx3s", "unplug all but one"),
        (listed.WINDOWS_ULX3S, "--board ulx3s", "add --port COM7"),
        (listed.TANG_9K, "", "use --board tangnano9k"),
        (LINUX, "--board tangnano9k", "use --board icebreaker"),
        (listed.TANG_20K, "--board tangnano9k --port /dev/ttyUSB1", "use --board tangnano20k"),
        (listed.TANG_9K, "--board tangnano9k", "if it is your board, add --port /dev/ttyUSB1"),
        (listed.SIPEED, "--board tangnano20k", "if it is your board, add --port /dev/ttyUSB1"),
        (listed.TANG_9K, "--board tangnano9k --port /dev/ttyUSB0", "the programmer's port"),
        (listed.TANG_20K + LINUX, "--board tangnano20k", "unplug all but one"),
        (listed.TANG_20K, "--board tangnano20k --port socket://127.0.0.1:9", "not socket://"),
        (listed.TANG_20K + SUGAR, "--board tangnano20k --port /dev/ttyACM0", "--board icesugar"),
        (listed.SIPEED + listed.ADAPTER, "--board tangnano20k --port /dev/ttyUSB9", "would erase"),
        (listed.TANG_9K, "--board tangnano20k", "that name suggests --board tangnano9k"),
        (SUGAR + OTHERS, "--board icesugar --port /dev/ttyACM3", "not /dev/ttyACM3"),
        (LINUX + listed.ADAPTER, "--port /dev/ttyUSB9", "to /dev/ttyUSB3, not /dev/ttyUSB9"),
    ],
)
def test_refused_where_it_could_erase_something_else(flash, ports, options, words):
    assert words in flash(ports, options)


@pytest.mark.parametrize(
    ("ports", "options"),
    [
        (LINUX + listed.UPDUINO + SUGAR, ""),
        (LINUX[1:], ""),  # iceprog leaves the first port detached
        (LINUX + SUGAR, "--board icesugar"),
        (MACOS, "--port /dev/tty.usbserial-ib51"),
        (STICK, "--board hx8k"),
        (OTHERS, "--port /dev/ttyUSB7"),
        (WINDOWS, "--port com10"),
        (WINDOWS, r"--port \\.\COM10"),
        (WINDOWS_STICK, "--board icestick --port COM10"),
        (listed.WINDOWS_SUGAR, "--board icesugar --port COM5"),
        (listed.UPDUINO + LINUX, "--board upduino"),
        (listed.ULX3S + LINUX, "--board ulx3s"),
        (listed.ULX3S, "--board ulx3s-85f"),  # the size in the name is often wrong
        (listed.WINDOWS_ULX3S, "--board ulx3s --port COM7"),
        (LINUX + listed.FT231X, ""),
        (listed.TANG_20K, "--board tangnano20k"),
        (listed.TANG_9K, "--board tangnano9k --port /dev/ttyUSB1"),
        (listed.TANG_9K, "--board tangnano20k --port /dev/ttyUSB1"),
    ],
)
def test_allowed_where_there_is_no_doubt(flash, ports, options):
    assert flash(ports, options) is None


def test_a_platform_of_ones_own_needs_the_port(flash, tmp_path):
    (tmp_path / "mine.py").write_text(OWN_PLATFORM)
    assert "add --port /dev/ttyUSB1" in flash(STICK, f"--board {tmp_path}/mine.py")
    assert flash(STICK, f"--board {tmp_path}/mine.py --port /dev/ttyUSB1") is None


def test_devices_that_have_no_serial_port(flash, monkeypatch, tmp_path):
    for place, product in ("1-4", "iCEBreaker V1.0e"), ("1-5", "Digilent USB Device"):
        (folder := tmp_path / "devices" / place).mkdir(parents=True)
        for name, text in {"idVendor": "0403", "idProduct": "6010", "product": product}.items():
            (folder / name).write_text(text + "\n")
    assert "/dev/ttyUSB3 or a USB device with no serial port; unplug" in flash(LINUX)
    # Only Linux tells of those.
    monkeypatch.setattr(usb, "_ALL_DEVICES", tmp_path / "nowhere")
    monkeypatch.setattr(usb, "lists_every_device", lambda: False)
    assert "name its port with --port" in flash([])


def test_no_programmer_is_said_before_building(ws2812, install, monkeypatch):
    monkeypatch.setattr(build, "build", lambda design: pytest.fail("time was spent building"))
    for board, ports in ("icebreaker", LINUX), ("icesugar", SUGAR):
        monkeypatch.setattr(list_ports, "comports", ports.copy)
        line = ws2812("flash", "--board", board).refusal(1)
        assert all(system in line for system in ("Linux", "macOS", "Windows"))


def test_programs_and_confirms(ws2812, install, monkeypatch, tmp_path):
    install("iceprog", ICEPROG)
    answer_as(monkeypatch, lambda: SimPort([]))
    result = ws2812("flash")
    assert (result.status, (tmp_path / "written").read_bytes()) == (0, b"bits")
    assert "the new gateware answers" in result.out
    assert "Writing: 50%" in result.err


def test_an_image_at_an_offset_has_the_same_guards(install, monkeypatch, tmp_path):
    arguments = install("iceprog")
    with pytest.raises(Error, match="use --board icebreaker"):
        flashing.write_flash(BOARDS["icesugar"], b"show", offset=2**20)
    answer_as(monkeypatch, lambda: SimPort([]))
    assert flashing.write_flash(BOARDS["icebreaker"], b"show", offset=2**20).status.lanes == 16
    assert arguments()[-3:-1] == ["-o", "1048576"]
    assert arguments()[-1].endswith(".bin")
    assert (tmp_path / "written").read_bytes() == b"show"


@pytest.mark.parametrize(
    ("name", "size", "estimate"),
    [
        ("iceprog", 104_000, ""),
        ("iceprog", 380_000, ", which will take roughly 20 seconds"),
        ("iceprog", 1_045_000, ", which will take roughly 1 minute"),
        ("iceprog", 600_000, ", which will take roughly 30 seconds"),
        ("iceprog", 1_100_000, ", which will take roughly 1 minute"),
        # Against a mock of the USB chip, these two took 827 s and 418 s.
        ("iceprog", 15 << 20, ", which will take roughly 14 minutes"),
        ("openFPGALoader", 15 << 20, ", which will take roughly 7 minutes"),
    ],
)
def test_a_long_wait_is_announced_first(install, monkeypatch, caplog, name, size, estimate):
    install(name)
    said = []
    monkeypatch.setattr(flashing, "program", lambda *_, **__: said.extend(caplog.messages))
    with caplog.at_level("INFO", "amaranth_ws2812"):
        flashing.write_flash(BOARDS["icebreaker"], bytes(size), offset=2**20, confirm=False)
    assert said == [f"Programming with {name}{estimate}"]


def test_a_ulx3s_is_slow_with_any_programmer(install):
    install("openFPGALoader")
    assert flashing.find_programmer(BOARDS["ulx3s"]).seconds(480_000) == 60


def test_a_board_behind_an_adapter_is_not_asked_on_its_own_port(install, monkeypatch):
    install("iceprog")
    monkeypatch.setattr(flashing.Link, "open", lambda _: pytest.fail("the port was opened"))
    board = replace(BOARDS["icebreaker"], uart_pins=("4", "2"))
    assert flashing.ask_board(board, None) is None


@pytest.mark.parametrize(
    ("command", "during", "words"),
    [
        ("flash", "boards.build.build", "nothing was written"),
        ("store red", "host.cli.actions.store.make_show", "nothing was written"),
        ("store red", "host.link.session.Link.mark", "nothing was written"),
        ("flash", "host.tools.flashing.program", "may not start, but any stored show is untouched"),
        ("store red", "host.tools.flashing.program", "cut short, but the bitstream is untouched"),
        ("flash", "host.tools.flashing._confirm_restart", "all was written"),
    ],
)
def test_ctrl_c_says_what_state_the_board_is_in(
    ws2812, install, monkeypatch, command, during, words
):
    def interrupt(*_, **__):
        raise KeyboardInterrupt

    install("iceprog")
    answer_as(monkeypatch, lambda: SimPort([]))
    monkeypatch.setattr(f"amaranth_ws2812.{during}", interrupt)
    result = ws2812(*command.split())
    assert (result.status, result.err.count("Interrupted: ")) == (130, 1)
    assert words in result.err.splitlines()[-1]


def test_ctrl_c_ends_the_programmer(ws2812, install, tmp_path):
    install("iceprog", then=f"echo $$ > {tmp_path}/pid; sleep 0.1; kill -INT $PPID; exec sleep 60")
    before = signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job ignores it
    try:
        result = ws2812("flash", "--design", "pixel")
    finally:
        signal.signal(signal.SIGINT, before)
    assert (result.status, "run `ws2812 flash` again" in result.err) == (130, True)
    with pytest.raises(ProcessLookupError):
        os.kill(int((tmp_path / "pid").read_text()), 0)


def test_other_gateware_is_no_confirmation(ws2812, install, monkeypatch):
    install("iceprog")
    answer_as(monkeypatch, lambda: SimPort([], board="icestick"))
    assert "other gateware answers" in ws2812("flash").refusal(1)


def test_the_old_gateware_is_no_confirmation(ws2812, install, monkeypatch):
    install("iceprog")
    unchanged = SimPort([])
    answer_as(monkeypatch, lambda: unchanged)
    assert "other gateware answers" in ws2812("flash").refusal(1)


def test_silence_is_no_confirmation(ws2812, install, monkeypatch):
    def silent():
        raise usb.LinkError("nothing answers")

    install("icesprog")
    answer_as(monkeypatch, silent)
    monkeypatch.setattr(list_ports, "comports", lambda: SUGAR)
    line = ws2812("flash", "--board", "icesugar").refusal(1)
    assert "not confirmed: nothing answers; also fit jumpers J1, J5 and J6" in line


def test_a_board_has_six_seconds_to_come_back(install, monkeypatch):
    clock = SimpleNamespace(now=0)
    fake_time = SimpleNamespace(
        monotonic=lambda: clock.now,
        sleep=lambda seconds: setattr(clock, "now", clock.now + seconds),
    )
    monkeypatch.setattr(flashing, "time", fake_time)
    monkeypatch.setattr(flashing, "_RESTART", RESTART)
    tries = []

    def port():
        tries.append(clock.now)
        assert len(tries) < 50
        if clock.now < back_at:
            raise usb.LinkError("nothing answers")
        return SimPort([])

    install("iceprog")
    answer_as(monkeypatch, port)
    back_at = 5.5
    assert flashing.write_flash(BOARDS["icebreaker"], b"bits").status.lanes == 16
    clock.now, back_at = 0, 6.7
    with pytest.raises(Error, match=r"^programmed, but not confirmed: nothing answers$"):
        flashing.write_flash(BOARDS["icebreaker"], b"bits")


@pytest.mark.parametrize(
    ("ports", "port", "words"), [(LINUX, None, "no permission"), ([], "COM3", "found no board")]
)
def test_a_listed_board_that_cannot_be_opened_lacks_permission(
    install, monkeypatch, ports, port, words
):
    install("iceprog", "Can't find iCE FTDI USB device", 2)
    monkeypatch.setattr(list_ports, "comports", lambda: ports)
    monkeypatch.setattr(usb, "lists_every_device", lambda: False)
    with pytest.raises(Error, match=words):
        flashing.write_flash(BOARDS["icebreaker"], b"bits", port=port, confirm=False)


def test_a_boards_own_choice_of_device_is_not_second_guessed(install, monkeypatch):
    install("iceprog", "Can't find iCE FTDI USB device", 2)
    board = replace(BOARDS["icebreaker"], programmers=(("iceprog", "-d", "i:0x0403:0x6014"),))
    # A built-in serial port has no USB numbers either, and is no board.
    monkeypatch.setattr(list_ports, "comports", lambda: LINUX + STICK + OTHERS)
    with pytest.raises(Error, match="found no board"):
        flashing.write_flash(board, b"bits", confirm=False)


@pytest.mark.parametrize(
    ("ports", "options", "lists_all"),
    [(LINUX, "", False), ([], "--port COM3", False), (LINUX, "--port link", True)],
)
def test_the_programmer_runs_if_the_board_is_listed_or_named(
    flash, monkeypatch, ports, options, lists_all
):
    monkeypatch.setattr(usb, "lists_every_device", lambda: lists_all)
    assert flash(ports, options) is None


def test_a_device_with_no_serial_port_cannot_be_insisted_on(flash, tmp_path):
    (folder := tmp_path / "devices" / "1-5").mkdir(parents=True)
    for name, text in {"idVendor": "0403", "idProduct": "6010", "product": "Probe"}.items():
        (folder / name).write_text(text + "\n")
    assert flash([]).endswith("flashing would erase it; unplug it")


def test_only_an_icelink_is_known_by_its_serial_number(flash):
    ports = [
        listed.usb(p.device, p.product, location=p.location, serial_number="0720") for p in LINUX
    ]
    assert flash(ports) is None


@pytest.mark.parametrize(
    ("board", "advice"), [("icebreaker", "check the jumpers"), ("icesugar", "fit jumpers J1")]
)
def test_other_gateware_comes_with_the_boards_advice(install, monkeypatch, board, advice):
    install("iceprog")
    install("icesprog")
    monkeypatch.setattr(list_ports, "comports", lambda: SUGAR if board == "icesugar" else LINUX)
    unchanged = SimPort([])
    answer_as(monkeypatch, lambda: unchanged)
    with pytest.raises(Error, match=f"answers on sim; unplug any other board, {advice}"):
        flashing.write_flash(BOARDS[board], b"bits")

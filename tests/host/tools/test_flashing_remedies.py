"""Failures that owners of the boards report, and the remedy that `flash` gives for each."""

from types import SimpleNamespace

import pytest
from serial.tools import list_ports

from amaranth_ws2812.boards import BOARDS, build, remedies
from amaranth_ws2812.host.link import usb
from amaranth_ws2812.host.link.session import Link
from amaranth_ws2812.host.link.sim_port import SimPort
from amaranth_ws2812.host.tools import flashing
from tests import usb as listed
from tests.stand_in import installer

# What openFPGALoader's spiFlash.cpp prints when every byte from the flash reads as ff.
SILENT_FLASH = """Detail:
Jedec ID          : ff
memory type       : ff
flash chip unknown: use basic protection detection
Error: block protection is set
       can't unlock without --unprotect-flash"""
NO_ACCESS = "Can't find iCE FTDI USB device (vendor_id 0x0403, device_id 0x6014).\nABORT."
WINDOWS_UPDUINO = [listed.usb("COM6", None, ids=(0x0403, 0x6014))]
PORTS = {"tangnano9k": listed.TANG_9K, "tangnano20k": listed.TANG_20K, "ulx3s": listed.ULX3S}


@pytest.fixture
def install(monkeypatch, tmp_path):
    return installer(monkeypatch, tmp_path)


@pytest.fixture
def run(ws2812, monkeypatch, tmp_path, caplog):
    """Runs a command on some `system`. `run.before` has what was said before each build."""
    (tmp_path / "top.bin").write_bytes(b"01010101")

    def quick_build(_):
        run.before.append(caplog.text)
        return build.Build(tmp_path / "top.bin", 1, 2, 48, 60)

    def run(command, ports, system="linux"):
        monkeypatch.setattr(list_ports, "comports", lambda: ports)
        for module in usb, remedies, flashing:
            monkeypatch.setattr(module, "sys", SimpleNamespace(platform=system))
        return ws2812(*command.split())

    run.before = []
    monkeypatch.setattr(usb, "_ALL_DEVICES", tmp_path / "devices")
    monkeypatch.setattr(build, "build", quick_build)
    return run


@pytest.fixture
def flash(run):
    def flash(board):
        ports = PORTS[board]
        return run(f"flash --design pixel --board {board} --port {ports[-1].device}", ports)

    return flash


@pytest.mark.parametrize(
    ("board", "version", "needed"),
    [
        ("tangnano20k", "v0.13.1", "1.0"),
        ("tangnano20k", "v1.0.0", None),
        ("tangnano20k", "of unknown age", None),
        ("tangnano9k", "v0.9.1", "0.12"),
        ("tangnano9k", "v0.11.0", "0.12"),
        ("tangnano9k", "v0.12.0", None),
        ("ulx3s", "v0.10.0", None),
    ],
)
def test_an_old_programmer_is_named_before_the_build(install, run, flash, board, version, needed):
    install("openFPGALoader", "CRC check: Success", version=version)
    result = flash(board)
    assert (result.status, result.err.count("to be safe")) == (0, bool(needed))
    if needed:
        assert f"openFPGALoader {version[1:]} " in run.before[0]
        assert f"install openFPGALoader {needed} or later" in run.before[0]


@pytest.mark.parametrize(("board", "warns"), [("tangnano20k", True), ("tangnano9k", False)])
def test_store_warns_only_of_a_flaw_that_it_can_meet(install, run, board, warns):
    install("openFPGALoader", version="v0.10.0")
    command = f"store red --board {board} --port /dev/ttyUSB1 --uart-pins 19,20"
    result = run(command, PORTS[board])
    assert (result.status, result.err.count("to be safe")) == (0, warns)


@pytest.mark.parametrize("text", [SILENT_FLASH, "Error: Failed to program FPGA: Read ID failed"])
@pytest.mark.parametrize(
    ("board", "version", "words"),
    [
        ("tangnano20k", "v0.13.1", "not damaged, so install openFPGALoader 1.0 or later"),
        ("tangnano20k", "v1.0.0", "the flash does not answer"),
        ("ulx3s", "v0.13.1", "the flash does not answer"),
    ],
)
def test_a_silent_flash_is_not_taken_for_a_locked_one(install, flash, text, board, version, words):
    install("openFPGALoader", text, 1, version=version)
    line = flash(board).refusal(1)
    assert words in line and "unprotect" not in line


@pytest.mark.parametrize(("version", "doubted"), [("v0.10.0", True), ("v0.12.0", False)])
def test_a_9ks_checksum_is_doubted_if_it_was_read_too_early(install, flash, version, doubted):
    install("openFPGALoader", "CRC check : FAIL\nb8e4 0000", version=version)
    line = flash("tangnano9k").refusal(1)
    assert ("may be good; if `ws2812 info` gets no answer, install" in line) == doubted


@pytest.mark.parametrize(("version", "advised"), [("v0.13.1", True), ("v1.0.0", False)])
def test_ctrl_c_says_what_revives_a_20k(install, flash, monkeypatch, version, advised):
    def interrupt(*_, **__):
        raise KeyboardInterrupt

    install("openFPGALoader", version=version)
    monkeypatch.setattr(flashing, "program", interrupt)
    last = flash("tangnano20k").err.splitlines()[-1]
    assert ("If that fails, install openFPGALoader 1.0" in last) == advised


@pytest.mark.parametrize(
    ("firmware", "system", "refused"),
    [
        ("2024122312", "linux", True),
        ("2023030621", "linux", False),
        ("2024122312", "darwin", False),
    ],
)
def test_the_debugger_that_linux_cannot_flash(install, run, firmware, system, refused):
    arguments = install("openFPGALoader")
    ports = [
        listed.usb(port.device, port.product, location=port.location, serial_number=firmware)
        for port in listed.SIPEED
    ]
    result = run("flash --design pixel --board tangnano20k --port /dev/ttyUSB1", ports, system)
    assert (result.status, arguments() is None, not run.before) == (refused,) * 3
    assert ("update that as https://wiki.sipeed.com" in result.err) == refused


@pytest.mark.parametrize(
    ("system", "options", "ports", "words", "not_words"),
    [
        ("linux", "--board upduino", listed.UPDUINO, "udev rule", "Zadig"),
        ("darwin", "--board upduino", listed.UPDUINO, "use sudo", "udev"),
        ("win32", "--port COM10", listed.WINDOWS, "leave interface 1 alone", "restore"),
        ("win32", "--board upduino --port COM6", WINDOWS_UPDUINO, "restore FTDI's", "interface"),
        ("win32", "--board icesugar --port COM5", listed.WINDOWS_SUGAR, "its drive", "Zadig"),
    ],
)
def test_how_to_get_access(install, run, system, options, ports, words, not_words):
    install("iceprog", NO_ACCESS, 2)
    install("icesprog", "iCELink open fail!", 1)
    line = run(f"flash --design pixel {options}", ports, system).refusal(1)
    assert words in line and not_words not in line


@pytest.mark.parametrize("board", ["upduino", "ulx3s"])
@pytest.mark.parametrize("restored_at", [3, 30, 90])
def test_a_port_that_zadig_took_away(install, run, monkeypatch, board, restored_at):
    clock, connect = [0], Link.open

    def reopen(_):
        if sum(clock) < restored_at:
            raise usb.LinkError("there is no port COM6")
        return connect(SimPort([], board=board))

    time = SimpleNamespace(monotonic=lambda: sum(clock), sleep=clock.append)
    monkeypatch.setattr(flashing, "time", time)
    monkeypatch.setattr(Link, "open", reopen)
    install("openFPGALoader")
    assert "if Zadig took it away" in run(f"flash --board {board}", [], "win32").refusal(1)
    result = run(f"flash --board {board} --port COM6", [], "win32")
    assert ("does not answer yet; restore FTDI's driver" in result.err) == (restored_at > 6)
    if restored_at < 60:
        assert "the new gateware answers" in result.out
    else:
        assert "also restore FTDI's driver" in result.refusal(1)


@pytest.mark.parametrize(
    ("system", "options"),
    [("linux", ""), ("linux", "--port /dev/ttyUSB1"), ("darwin", ""), ("win32", "")],
)
def test_no_board_is_said_before_the_build(install, run, system, options):
    install("iceprog")
    refusal = run(f"flash {options}", [], system).refusal(1)
    assert "no board found; plug it in" in refusal and "Zadig" not in refusal
    assert not run.before


def test_a_board_that_may_be_hidden_is_missed_before_the_build(install, run):
    install("iceprog")
    assert run("flash --design pixel --port COM10", [], "win32").status == 0
    assert "There is no board on COM10" in run.before[0]
    assert "no board" not in run("flash --design pixel --port COM10", listed.WINDOWS, "win32").err


@pytest.mark.parametrize(("board", "warns"), [("upduino", True), ("icebreaker", False)])
@pytest.mark.parametrize("command", ["flash", "build -o out"])
def test_an_upduinos_swapped_labels(install, run, monkeypatch, tmp_path, command, board, warns):
    install("iceprog")
    monkeypatch.chdir(tmp_path)
    result = run(f"{command} --design pixel --board {board}", listed.UPDUINO + listed.LINUX)
    assert (result.status, "GND and 12M are swapped" in result.err) == (0, warns)


@pytest.mark.parametrize("system", ["linux", "darwin", "win32"])
def test_only_windows_takes_a_serial_port_away(system, monkeypatch):
    monkeypatch.setattr(remedies, "sys", SimpleNamespace(platform=system))
    assert remedies.loses_serial_port(BOARDS["upduino"]) == (system == "win32")

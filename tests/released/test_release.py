"""The released commits themselves, meeting today's host and today's gateware."""

import json

import numpy as np
import pytest
from PIL import Image, ImageSequence

from tests.released.release import TODAY, promises

pytestmark = pytest.mark.slow


def test_the_promises_are_the_releases_own(release):
    assert json.loads(release.python("-m", "tests.released.survey")) == promises(release.commit)


@pytest.mark.parametrize("released", ["host", "board"])
def test_a_picture_crosses_between_the_versions(release, tmp_path, released):
    host, board = (release, TODAY) if released == "host" else (TODAY, release)
    picture = np.random.default_rng(1).integers(0, 256, (4, 4, 3), np.uint8)
    Image.fromarray(picture).save(tmp_path / "sent.png")
    layout = "--matrix", "4x4", "--lanes", 2, "--raw"
    with board.emulator(*layout, "--record", tmp_path / "shown.png") as port:
        host.ws2812("show", "rainbow", "--frames", 5, "--unpaced", "--port", port, *layout)
        host.ws2812("show", tmp_path / "sent.png", "--port", port, *layout)
        report = json.loads(host.ws2812("info", "--port", port, "--json"))
    assert (report["frames"], report["refused"], report["overruns"]) == (6, 0, 0)
    with Image.open(tmp_path / "shown.png") as shown:
        assert np.array_equal(shown, picture)


@pytest.mark.parametrize("example", ["own_design.py", "check_own_driver.py"])
def test_the_releases_examples_print_the_same_today(release, example):
    program = release.folder / "examples" / example
    assert TODAY.python(program) == release.python(program)


#: Lanes that take turns in every version, and light that a board refreshes by itself.
EXTRAS = {
    "turns": "strip = [{pixels = 2}, {pixels = 2, chip = 'xl-3535'}]",
    "two chips": "strip = [{pixels = 2}, {pixels = 2, chip = 'sk6812'}]",
    "smooth": "lanes = 2\npixels = 2\ndither = true\nblend = true",
}


@pytest.mark.parametrize("name", EXTRAS)
@pytest.mark.parametrize("released", ["host", "board"])
def test_a_host_takes_over_from_its_stored_show(later_release, tmp_path, released, name):
    host, board = (later_release, TODAY) if released == "host" else (TODAY, later_release)
    config, image, seen = (tmp_path / file for file in ("lights.toml", "show.bin", "seen.gif"))
    config.write_text(f"raw = true\n{EXTRAS[name]}", encoding="utf-8")
    host.ws2812("store", "200,0,0", "0,0,200", "--hold", "30ms", "--config", config, "-o", image)
    with board.emulator("--config", config, "--flash", image, "--record", seen) as port:
        stored = json.loads(host.ws2812("info", "--port", port, "--json"))["stored"]
        host.ws2812("fill", "0,90,0", "--config", config, "--port", port)
        report = json.loads(host.ws2812("info", "--port", port, "--json"))
    assert (stored["frames"], stored["damaged"]) == (2, False)
    assert (report["frames"], report["refused"], report["overruns"]) == (1, 0, 0)
    with Image.open(seen) as gif:
        pictures = [np.array(frame.convert("RGB")) for frame in ImageSequence.Iterator(gif)]
    assert any((picture == [200, 0, 0]).all() for picture in pictures)
    assert (pictures[-1] == [0, 90, 0]).all()


def test_a_released_host_asks_no_smaller_board_to_dither_too_much(later_release, tmp_path):
    """It would take any board with extras for one that dithers 16,384 channels."""
    layout = "--lanes", 16, "--pixels", 86, "--raw"
    with TODAY.emulator("--board", "tangnano9k", *layout, "--record", tmp_path / "a.png") as port:
        later_release.ws2812("fill", "0,90,0", "--dither", "--port", port, *layout)
    with Image.open(tmp_path / "a.png") as shown:
        assert (np.array(shown) == [0, 90, 0]).all()


def test_a_released_host_drives_a_board_with_shift_registers(release, tmp_path):
    layout = "--lanes", 16, "--pixels", 2, "--raw"
    with TODAY.emulator(
        "--board", "icebreaker-48", *layout, "--record", tmp_path / "a.png"
    ) as port:
        release.ws2812("fill", "1,90,254", "--port", port, *layout)
    with Image.open(tmp_path / "a.png") as shown:
        assert (np.array(shown) == [1, 90, 254]).all()

"""Compressed packets, made by the tests' own encoder from docs/cores/link.md."""

import random
import struct

import pytest

from tests.wire import Client, compress, frame_body, packet

SETTINGS = struct.pack("<BBBHBB", 14, 32, 60, 240, 1, 0)


def runs(seed, pixels):
    """Pixels that often repeat the one before, wholly or in part."""
    source, pixel, result = random.Random(seed), bytes(3), b""
    for _ in range(pixels):
        pixel = bytes(source.choice([byte] * 5 + [source.randrange(256)]) for byte in pixel)
        result += pixel
    return result


@pytest.mark.parametrize("distance", [1, 2, 3, 48, 255, 256])
def test_any_distance_gives_the_same_frame(distance):
    client, lanes = Client(16, 12), [runs(n, 12) for n in range(16)]
    body = frame_body(lanes)
    status = client.send(packet(0x82, 7, compress(body, distance)), 0.002)
    assert (client.shown, status.shown, status.refused) == ([lanes], 7, 0)


def test_a_frame_of_any_length_ends_where_it_should():
    client = Client(1, 9)
    for pixels in range(1, 10):
        client.send(packet(0x82, pixels, compress(frame_body([bytes([pixels]) * 3 * pixels]), 3)))
        assert client.shown[-1] == [(bytes([pixels]) * 3 * pixels).ljust(27, b"\0")]
    assert not client.board.faults


def test_nothing_is_left_over_from_the_packet_before():
    client = Client(1, 3)
    client.send(packet(0x82, 3, compress(frame_body([b"\xff" * 9]), 4)))
    # Seven settings, and then nine copies from before the packet's start.
    client.send(packet(0x82, 4, b"\x20\x7f" + SETTINGS + b"\0"))
    assert client.shown == [[b"\xff" * 9], [bytes(9)]]


def test_the_densest_packet_keeps_up_with_a_fast_uart():
    client = Client(1, 1003)
    client.ftdi.rate_error = 0.015
    body = b"\x01\xff" + SETTINGS + b"\x2a" + bytes(376)
    client.send(packet(0x82, 4, body), 0.04)
    assert client.shown == [[b"\x2a" * 3009]]


def test_a_packet_that_expands_past_the_store_is_refused_and_harms_nothing():
    client = Client(1, 1)
    client.send(packet(2, 3, SETTINGS + b"abc"), 0)
    status = client.send(packet(0x82, 4, b"\x01\xff" + SETTINGS + b"\x2a" + bytes(8192)))
    assert (client.shown, status.refused, status.seen, status.shown) == ([[b"abc"]], 1, 4, 3)


def test_a_small_board_refuses_what_it_does_not_announce():
    client = Client(board="icestick")
    body = frame_body([b"abcdef"])
    status = client.send(packet(0x82, 3, compress(body, 3)) + packet(4, 4, body) + packet(5, 5))
    assert (status.capabilities, status.refused, status.size, client.shown) == (0, 3, 36, [])

"""The link's one definition, read by the gateware and the host alike. See docs/link.md.

Layouts go on the wire low byte first.
"""

import enum

from amaranth.lib import data
from amaranth.lib.crc.catalog import CRC32_ISO_HDLC

from .transmitter import TIMING_LAYOUT

VERSION = 1

#: The CRC-32 of zlib and Ethernet. It ends every packet and every status.
CRC = CRC32_ISO_HDLC
CRC_BYTES = 4

#: The rate at power-on.
BASE_BAUD = 115_200
#: This many breaks in a row return the board to `BASE_BAUD`. Zero bytes sent at that rate will do.
KNOCK = 16
#: The slowest other rate at which those zero bytes are still seen as breaks.
SLOWEST_OTHER_BAUD = 230_400
#: The clock cycles that the board waits for a good packet at a new rate before it falls back.
TRIAL_CYCLES = 1 << 24
#: The clock cycles that a UART bit may take.
DIVISOR_BITS = 9
DIVISORS = range(4, 1 << DIVISOR_BITS)
#: The shortest LED bit in clock cycles: the frame store needs this long to feed 16 lanes.
SHORTEST_PERIOD = 16


class Kind(enum.IntEnum):
    """The first byte of a packet. The second is a tag of the host's choice."""

    #: Asks for a status. Any bytes may follow, to test the line.
    PING = 1
    #: `SETTINGS`, then the first byte of each lane, the second of each lane, and so on.
    FRAME = 2
    #: `RATE`. The board answers at the old rate and then changes.
    RATE = 3


class Capability(enum.IntFlag):
    #: The board has an echo pin, and fills in `echo_bytes` and `echo_crc`.
    PROBE = 1


HEADER = data.StructLayout({"kind": 8, "tag": 8})

#: Every frame carries its own settings, so a lost packet or a restart cannot leave stale ones.
SETTINGS = data.StructLayout({"timing": TIMING_LAYOUT, "lanes": 8, "invert": 1, "reserved": 7})

RATE = data.StructLayout({"divisor": 16})

MAGIC = b"WS"

#: Counted since power-on; they wrap, on the smallest boards at half these widths.
COUNTERS = {"frames": 32, "crc_errors": 16, "framing_errors": 16, "overruns": 16, "refused": 16}

#: The board's only reply. The first four bytes mean the same in every version. No field crosses
#: a 32-bit boundary, because the board samples one such word at a time.
STATUS = data.StructLayout(
    {
        "magic": 16,
        "version": 8,
        "size": 8,  # in bytes, with the CRC; later gateware may append fields
        "capabilities": 8,
        "lanes": 8,
        "clock_khz": 16,
        "capacity": 24,  # the most bytes in a frame, over all lanes
        "sending": 1,  # a frame is being sent, or waits to be
        "reserved": 7,
        "seen": 8,  # the tag of the last packet with a good CRC
        "shown": 8,  # the tag of the last frame sent to the LEDs, reset included
        "echo_bytes": 16,
        "echo_crc": 32,
        **COUNTERS,
    }
)
STATUS_BYTES = STATUS.size // 8 + CRC_BYTES

"""Wall time from starting `ws2812 demo` to its first frame and to its end, with warm caches."""

import subprocess
import sys
import time
from statistics import median
from tempfile import TemporaryDirectory

COMMAND = sys.executable, "-u", "-c", "from amaranth_ws2812.host.cli import main; main()", "demo"


def run() -> tuple[float, float]:
    started = time.monotonic()
    with (
        TemporaryDirectory() as folder,
        subprocess.Popen(
            COMMAND, cwd=folder, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL
        ) as demo,
    ):
        assert demo.stdout
        demo.stdout.readline()
        first = time.monotonic() - started
        demo.communicate()
    if demo.returncode:
        sys.exit("ws2812 demo failed; run it to see why")
    return first, time.monotonic() - started


def main() -> None:
    run()  # warms the caches
    first, end = map(median, zip(run(), run(), run(), strict=True))
    print(f"first frame {first:.2f} s, end {end:.2f} s (median of 3)")

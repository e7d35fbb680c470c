"""48 lanes through shift registers, and several boards in step, in simulated time."""




from .compression import SHOW, read_show, share, side_by_side
from .link import host_time, noise, throughput
from .smooth import dither, ramps

PORT, LANES, PIXELS = "sim:icebreaker-48", 48, 455


def main() -> None:
    contents = {"noise": list(noise(LANES, PIXELS, 6))}
    if SHOW.exists():
        contents["the show"] = side_by_side(read_show(), 100, LANES, PIXELS)
    print(f"{LANES} x {PIXELS}   size     fps  million pixels a second  host CPU")
    for name, frames in contents.items():
        fps, _ = throughput(frames, port=PORT)
        cpu = host_time(frames * (100 // len(frames)))
        print(
            f"{name:10}{share(frames):5.2f}{fps:8.2f}{fps * LANES * PIXELS / 1e6:25.2f}"
            f"{1000 * cpu:7.2f} ms",
            flush=True,
        )
    found = dither(ramps(LANES, 73)[0], PORT)
    print(f"{LANES} x 73 with dither: {found.hertz:.1f} Hz, {found.levels} greys at 10%")

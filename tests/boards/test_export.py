import functools
import re
import subprocess
from dataclasses import replace

import numpy as np
import pytest

from amaranth_ws2812.boards.export import pixel_verilog, transmitter_verilog
from amaranth_ws2812.gateware import get_chip
from amaranth_ws2812.sim.strip import Strip
from bench.cores import measure
from tests import needs

transmitter = functools.cache(lambda lanes: transmitter_verilog("ws2812b", "12MHz", lanes=lanes))
pixel = functools.cache(lambda: pixel_verilog("ws2812b", "24MHz"))

# Lane 0 feeds a pixel on a clock of its own. `data` and `last` are x except while `valid`.
TESTBENCH = """
`timescale 1ns / 1ps
module bench;
  reg clk = 0, fast = 0, rst = 1, valid = 0, last;
  reg [127:0] data;
  wire [15:0] lanes;
  wire [23:0] color;
  wire ready, underrun, dout, red, green, blue;
  integer n;
  always #41.667 clk = !clk;
  always #20.81 fast = !fast;
  ws2812_tx tx (.clk(clk), .rst(rst), .data(data), .last(last), .valid(valid),
                .ready(ready), .dout(lanes), .underrun(underrun));
  ws2812_pixel chip (.clk(fast), .rst(rst), .din(lanes[0]), .dout(dout), .color(color),
                     .red(red), .green(green), .blue(blue));
  always @(negedge fast)
    if (!rst && ^{ready, lanes, underrun, dout, color, red, green, blue} === 1'bx)
      $display("unknown");
  always @(lanes[15]) if (!rst) $display("lane %f", $realtime);
  always @(dout) if (!rst) $display("dout %f", $realtime);
  initial begin
    @(posedge clk) @(negedge clk) #25 rst = 0;
    #310000 @(posedge clk);
    for (n = 1; n <= 6; n = n + 1) begin
      valid <= 1; last <= n == 6; data <= {8'hf0 | n[7:0], 112'b0, n[7:0]};
      @(posedge clk) while (!ready) @(posedge clk);
    end
    valid <= 0; last <= 1'bx; data <= 128'bx;
    #300000 $display("color %h", color);
    $finish;
  end
endmodule
"""


@pytest.mark.parametrize("initial_values", [True, False])
def test_icarus_runs_both_cores_with_no_x_after_reset(initial_values, tmp_path):
    cores = transmitter(16) + pixel()
    if not initial_values:  # as on an ASIC
        cores, removed = re.subn(r"^(  reg .*) = .*;", r"\1;", cores, flags=re.MULTILINE)
        assert removed > 30
    (tmp_path / "all.v").write_text(TESTBENCH + cores)
    subprocess.run([needs.program("iverilog"), "-g2001", "all.v"], cwd=tmp_path, check=True)
    log = subprocess.check_output([needs.program("vvp"), "a.out"], cwd=tmp_path, text=True)

    assert "unknown" not in log
    assert "color 010203" in log
    for line, sent in ("lane", b"\xf1\xf2\xf3\xf4\xf5\xf6"), ("dout", b"\x04\x05\x06"):
        strip = Strip("ws2812b", len(sent) // 3)
        faults = strip.feed(np.array(re.findall(rf"{line} (\S+)", log), float)).faults
        assert strip.colors.tobytes() == sent
        assert not [fault for fault in faults if line == "lane" or fault.kind == "high"]


def interface(verilog):
    ports = re.findall(r"^  (input|output) (?:\[(\d+):0\] )?(\w+);", verilog, re.MULTILINE)
    return {name: (way, int(top or 0) + 1) for way, top, name in ports}


def test_the_transmitters_file():
    verilog = transmitter(16)
    assert re.findall(r"^module (\w+)", verilog, re.MULTILINE) == ["ws2812_tx"]
    assert interface(verilog) == {
        **dict.fromkeys(["clk", "rst", "last", "valid"], ("input", 1)),
        **dict.fromkeys(["ready", "underrun"], ("output", 1)),
        "data": ("input", 128),
        "dout": ("output", 16),
    }
    header = verilog[: verilog.index("\nmodule")]
    assert re.search(r"ws2812b-mini-v3.*12 MHz.*T0H +4 cycles +333.3 ns", header, re.DOTALL)


def test_an_rgbw_pixels_file_with_odd_text_in_its_header():
    chip = replace(get_chip("ws2814"), part="two\nmodule lines;\rand more")
    verilog = pixel_verilog(chip, "48MHz", name="led")
    assert re.findall(r"^module (\w+)", verilog, re.MULTILINE) == ["led"]
    assert interface(verilog) == {
        **dict.fromkeys(["clk", "rst", "din"], ("input", 1)),
        **dict.fromkeys(["dout", "red", "green", "blue", "white"], ("output", 1)),
        "color": ("output", 32),
    }


@pytest.mark.parametrize(("lanes", "most"), [(1, 54), (16, 220)])
def test_the_transmitter_synthesises_small(lanes, most):
    cells, _ = measure(transmitter(lanes), "ws2812_tx", off_pins="data", seeds=[1])
    assert 8 * lanes < cells <= most


def test_the_pixel_synthesises_small():
    cells, fmax = measure(pixel(), "ws2812_pixel", seeds=[1])
    assert 48 < cells <= 131
    assert fmax > 48

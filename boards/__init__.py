"""Boards, and the tools that turn gateware into bitstreams and Verilog."""

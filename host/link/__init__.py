"""The host's end of the serial link: ports, packets, pacing, the connection, probing, flashing."""

"""Reading a capture of a real signal, decoding it, judging it and plotting it."""

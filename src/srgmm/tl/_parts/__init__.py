"""The parts that the tools share, or that would crowd them."""

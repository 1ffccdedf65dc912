"""The parts that draw values over a tissue."""

"""The names of the slots, and writing and reading a result."""

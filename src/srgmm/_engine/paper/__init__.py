"""The published model: `model` runs the starts, `sweep` is its Gibbs sweep, and `theta` its M-step."""

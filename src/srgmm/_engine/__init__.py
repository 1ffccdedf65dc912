"""The model, on arrays only."""

"""Results as tables and matrices."""

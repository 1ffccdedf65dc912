"""Which matrix is read, what kind of values it holds, and which genes are taken."""

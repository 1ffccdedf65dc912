"""Gene sets and gene identifiers."""

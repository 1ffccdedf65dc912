"""What models share: the `interface`, the EM `chain`, the `selection` of K, and `confidence`."""

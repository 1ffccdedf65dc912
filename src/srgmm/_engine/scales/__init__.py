"""Every gene at every spatial scale.

`nesting` halves the tissue again and again, and each cut gives a gene one `haar` coefficient. `spectrum`
reads them all, and `coefficients` holds them whitened, in a `matrix` for the compiled `loops`. A `reading`
has all that for a sample. `gram` multiplies pairs of genes. `maps` estimates the map that some genes share,
and matches genes to it. On the spots, a map can be `denoised`, and tested for `autocorrelation`. `genes`
shows a few by themselves.
"""

"""Every gene at every spatial scale.

`nesting` halves the tissue again and again, and each cut gives a gene one Haar coefficient. `spectrum` reads
them all, through the compiled `loops`, and `coefficients` holds them whitened. A `reading` has all that for a
sample. `maps` estimates the map that some genes share, and matches genes to it. On the spots, a map can be
`denoised`, and tested for `autocorrelation`. `genes` shows a few by themselves.
"""

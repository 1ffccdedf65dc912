"""A cluster's Vecchia covariance between spots.

`likelihood` evaluates it under the `priors`, through the compiled `loops`. `stationary` fits the kernel
that a prior is centred on, and `whitening` filters genes by one. `summary` gives a fitted cluster's sparse
factor, and `correlation` its ρ.
"""

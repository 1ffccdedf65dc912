"""A cluster's Vecchia covariance between spots.

`likelihood` evaluates it under the `priors`, through the compiled `loops`. `stationary` fits the kernel
that a prior is centred on, and `whitening` filters genes by one. Once the labels are settled, `description`
gives each cluster its own kernel, `summary` its sparse factor, and, through triangular `solves`,
`correlation` its correlations, `rho` their medians and `local` those between neighbours.
"""

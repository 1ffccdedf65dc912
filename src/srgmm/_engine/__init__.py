"""The models, on arrays only.

`fit` picks a model and reports its clusters. Below it are the floors, each of which imports only from
those after it: the models (`paper`, `texture` and `pattern`, none of which imports another), `mixture`,
`covariance`, `tissue`, `counts` and `compute`.
"""

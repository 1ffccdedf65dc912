"""The models, on arrays only.

`fit` checks the `limits`, makes the `choice` of a model and runs it. Then it adds each cluster's `profiles`
and, where the model has none, a covariance from its `hubs`.

Below it are the floors, each of which imports only from those after it: the models (`paper`, `texture` and
`pattern`) and `study`, none of which imports another, `mixture`, then `covariance` and `scales`, then
`tissue`, `counts` and `compute`.
"""

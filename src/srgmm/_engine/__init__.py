"""The models, on arrays only.

`fit` checks the `limits` and the `budget` of memory, and runs one of the `models`, by its own `choice` if
none is asked for. Then it adds each cluster's `profiles` and, where the model has none, a covariance from its
`hubs`.

Below it are the floors, each of which imports only from those after it: the models (`paper`, `texture` and
`pattern`) and `study`, none of which imports another, `mixture`, then `covariance` and `scales`, then
`tissue`, `counts` and `compute`.
"""

"""The models, on arrays only.

`fit` checks the `limits` and the `budget` of memory, and runs one of the `models`, by its own `choice` if
none is asked for. Then it adds the `findings`. `edits` join or divide programs afterwards.

Below it are the floors, each of which imports only from those after it: `findings` and `anatomy`; the models
(`paper`, `texture` and `pattern`) and `study`; `space`; `mixture`; `covariance` and `scales`; `tissue`;
`counts`; and `compute`. The rooms of one floor do not import each other.
"""

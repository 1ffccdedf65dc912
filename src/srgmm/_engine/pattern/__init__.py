"""Programs: clusters of genes that share a map, beside a background of genes that share none.

The `search` holds the `network` of correlations among a `core` of genes, to which `companions` adds rare
ones. Its `rounds` draw `proposals`, fit `programs` as `factors`, and keep those that pass the one test in
`evidence`. `closure` removes the flat genes, and `membership` places every gene. `model` reports the result,
with its `stability` and `families`. `editing` and `sharing` serve a finished fit.
"""

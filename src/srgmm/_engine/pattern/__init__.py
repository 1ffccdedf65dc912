"""Programs: clusters of genes that share a map, beside a background of genes that share none.

The `search` holds the `network` of correlations among a `core` of genes, to which `companions` adds rare
ones. Its `rounds` draw `proposals`, fit `programs` as `factors`, and keep those that pass the one test in
`evidence`. `closure` removes the flat genes, and `gradients` adds what is too broad to show. `membership` then
places every gene. `model` reports the result: with its `stability`, its tree of `families`, and by `growing`
if more clusters were asked for. `editing` and `sharing` serve a finished fit.
"""

"""Programs: clusters of genes that share a map, beside a background of genes that share none.

`model` steers. The `search` works on the `core` of most variable genes: it draws `seeds` from their
correlations, and runs the `refinement` on them, minding `closure`. `membership` then places every gene,
`resizing` meets a number of clusters that was asked for, and `stability` refits on parts of the data.
"""

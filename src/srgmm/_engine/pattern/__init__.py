"""Programs: clusters of genes that share a map, beside a background of genes that share none.

`model` steers. The `search` works on the `network` of correlations among the `core` of most variable genes.
It draws `seeds`, tries `divisions`, and lets the programs settle (`settling`) as far as `separation` allows.
`evidence` goes back to the counts to drop what chance or `closure` made. `membership` then places every gene,
`resizing` meets a number of clusters that was asked for, and `stability` tries halves of the data. After a
fit, `editing` splits a program, and `sharing` finds the genes that follow two.
"""

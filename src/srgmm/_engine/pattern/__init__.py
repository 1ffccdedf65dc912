"""Programs: clusters of genes that share a map, beside a background of genes that share none.

`model` steers. The `search` works on the `network` of correlations among the `core` of most variable genes.
It draws `seeds`, and `settling` lets the genes choose, as far as `separation` tells the programs apart.
`evidence` goes back to the counts to drop what chance or `closure` made. `gradients` need a search of their
own. `membership` then places every gene, and `stability` tries halves of the data. `divisions` cut a program
in two: for `resizing`, which meets a number of clusters that was asked for, and for `editing` a finished fit.
`sharing` finds the genes that follow two programs.
"""

"""Where the spots are, and how their values are held.

`geometry` orders them and finds their neighbours in a `tree`. `blocks` packs them for the compiled loops,
and `shards` deals the blocks out as `spots` in this process or as `remote` ones on Dask workers. In large
samples, `pools` stand in for the spots. `apart` keeps sections from being each other's neighbours.
"""

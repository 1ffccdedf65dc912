"""Tools that know nothing of tissue: compilation, threads, Dask, chunks, sparse columns and small solvers."""

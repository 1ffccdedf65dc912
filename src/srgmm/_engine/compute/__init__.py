"""Tools that know nothing of tissue: compilation, threads, chunks, memory and small optimisers."""

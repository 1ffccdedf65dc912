"""How programs lie in space, free of counting noise.

Each program's genes are dealt into two `folds`, whose noise is independent. Their products over `pairs` of
spots give its `correlogram`, to which `ranges` fits a kernel, and those of two programs their
`colocalization`. By that, and by the `rims` that `trends` show, their `relations` are tested. `departures`
maps how smoothly the genes leave their program.
"""

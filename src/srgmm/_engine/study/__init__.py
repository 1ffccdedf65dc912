"""Programs across samples.

`coverage` says how much of a program each section measured, `attribution` which counts are due to it,
`levels` how many those are, and `spot_maps` puts that on the spots, by a `calibration`. There is the
programs' `projection` onto other data, and their `preservation` there. Conditions are compared by a `linear`
model of two `measures`: levels, and ranges in `windows` of one size.
"""

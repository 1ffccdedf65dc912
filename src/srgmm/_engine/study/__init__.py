"""Programs across samples.

There is their `projection` onto other data, their `preservation` there, and the `measures`
that conditions are compared by: ranges, and `levels`.
"""

"""The structures of a tissue, and what lies around them.

Each section is painted on a `canvas`. A program's `activity` says which spots are inside, those form
`patches`, and the patches have `outlines`. The spots then fall into `zones` by their distance from an edge,
and the counts in the zones give the `curves`.
"""

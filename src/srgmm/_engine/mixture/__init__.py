"""What models share.

`interface` is what they are asked and answer. A `flavor` runs EM in a `chain` for each start, leaves the
`selection` of K to a common rule, and gets its `confidence` by resampling. The `members` of a finished fit
can be found again in other data.
"""

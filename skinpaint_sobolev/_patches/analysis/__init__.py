"""Analysis: what surrounds a hole, as numbers that the planner reads.

The input is a `Hole`, whose levels are arrays of (channel, plane, row, column). `statistics`
gathers the numbers, from the hole's shape and from samples of its `boundary` band. `background`
and `outliers` find the known pixels that the fill should not continue.
"""

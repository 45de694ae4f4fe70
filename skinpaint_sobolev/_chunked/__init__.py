"""Filling an image that is never in memory as a whole.

A Dask graph is fixed before any hole is known, so holes cannot be tasks. Instead:

1. Each chunk is *surveyed*. A region that reads nothing beyond the chunk is *inner*; the runs of
   all others are handed on.
2. One task chooses the groups of channels, joins those runs into the *crossing* regions, and
   *plans* a crop round each few of them. The crops are dealt out to a fixed number of *teams*.
3. Each chunk is read again, and its parts of the crops are *cut* out.
4. Each team assembles its crops and fills them, which gives *pastes* (filled pixels).
5. Each chunk is read again, its inner regions are filled, and its pastes are applied.

So each region is filled once, and only runs, crops and pastes outlive the task that read a
chunk. `graph` wires up the steps: 1 and 2 are in `planning`, and the others in `tasks`.
"""

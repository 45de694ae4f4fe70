"""Filling an image that is never in memory as a whole.

A Dask graph is fixed before any hole is known, so holes cannot be tasks. Instead:

1. Each chunk is *surveyed*. A hole that reads nothing beyond the chunk is *inner*; the runs of all
   others are handed on.
2. One task sets the fill up, and *plans* windows round those *crossing* holes. The windows are
   dealt out to a fixed number of *shards*.
3. Each chunk is read again, and its pieces of the windows are *cut* out.
4. Each shard assembles its windows and fills them, which gives *pastes* (filled pixels).
5. Each chunk is read again, its inner holes are filled, and its pastes are applied.

So each hole is filled once, and only runs, windows and pastes outlive the task that read a chunk.
`passes` has these steps, and `graph` wires them up.
"""

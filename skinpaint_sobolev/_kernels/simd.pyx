"""The choice of instruction set, made at run time."""

N_LANES = LANES

cdef const Loops* chosen = sp_vectorised() if sp_vectorised() else sp_portable()


cdef const Loops* current_loops() noexcept nogil:
    return chosen


def levels():
    """The instruction sets that this build can run on this CPU, fastest last."""
    return ["portable", SP_VECTOR_LEVEL.decode()] if sp_vectorised() else ["portable"]


def use(level):
    """Make later searches run at one of `levels`; for tests and benchmarks."""
    global chosen
    if level not in levels():
        raise ValueError(f"SIMD level {level!r} is not available; choose from {levels()}.")
    chosen = sp_portable() if level == "portable" else sp_vectorised()


def checked():
    """Whether this build has its bounds checks and assertions on."""
    try:
        assert False
    except AssertionError:
        return True
    return False

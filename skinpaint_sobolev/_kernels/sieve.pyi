from .query import Query

class Sieve:
    def __init__(self, query: Query, gap_penalty: float) -> None: ...

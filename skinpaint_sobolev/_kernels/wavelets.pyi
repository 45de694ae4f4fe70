from .memory import Planes

def smooth(
    box: Planes, step: int, out: Planes, power: Planes | None, start: int, stop: int
) -> None: ...

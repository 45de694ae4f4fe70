"""Fail unless minimum.txt pins each floor that pyproject.toml declares to users."""

import re
import sys
import tomllib
from pathlib import Path

HERE = Path(__file__).parent
FOR_DEVELOPERS = {"test", "doc", "bench"}


def versions(lines: list[str], operator: str) -> set[tuple[str, str]]:
    """The name and the version, without trailing zeros, of each requirement with an operator."""
    pattern = rf"([\w-]+)(?:\[.*\])?{operator}([\d.]+?)(?:\.0)*"
    return {(m[1].lower(), m[2]) for line in lines if (m := re.fullmatch(pattern, line))}


def main() -> None:
    settings = tomllib.loads((HERE.parent / "pyproject.toml").read_text())
    declared = settings["build-system"]["requires"] + settings["project"]["dependencies"]
    for extra, lines in settings["project"]["optional-dependencies"].items():
        declared += [] if extra in FOR_DEVELOPERS else lines
    pinned = (HERE / "minimum.txt").read_text().splitlines()
    if odd := versions(declared, ">=") ^ versions(pinned, "=="):
        sys.exit(f"pyproject.toml and .ci/minimum.txt disagree: {sorted(odd)}")


if __name__ == "__main__":
    main()

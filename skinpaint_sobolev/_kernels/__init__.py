"""Compiled loops. They trust their callers: every argument is checked a layer above."""

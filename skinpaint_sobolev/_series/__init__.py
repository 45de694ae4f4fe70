"""Sequences: each frame of a scene is filled from the others.

`blocks` walks through a sequence. In each block, `motion` registers neighbouring frames and `shots`
finds the cuts. A shot is then filled by `moving` or by `still`.
"""

"""Sequences: each frame of a scene is filled from the others.

`filling` goes through a sequence block by block, and a `block` reads and writes the frames in view.
`motion` registers neighbouring frames, and `shots` finds the cuts. A shot is then filled by
`moving`, or by `still`, which leaves the frames that are lost as a whole to `seasons`.
"""

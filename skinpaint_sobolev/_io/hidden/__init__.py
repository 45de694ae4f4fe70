"""Take hidden copies of the picture out of a file's metadata.

What is known to hold no picture is kept, previews of a known kind are redrawn, and the rest is
dropped with a warning that names it.
"""

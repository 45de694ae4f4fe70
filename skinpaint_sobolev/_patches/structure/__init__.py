"""Structure: continue the edges that enter a hole in an image.

Edge points near the hole, an array of (m, 4) places and normals, are paired across it by fitting
algebraic circles and lines [1]. In a drawing, those curves and their tones give the whole fill. In
a photo, they are laid down before the texture, as in structure propagation [2].

References
----------
.. [1] V. Pratt, "Direct least-squares fitting of algebraic surfaces", SIGGRAPH, 1987.
.. [2] J. Sun et al., "Image completion with structure propagation", SIGGRAPH, 2005.
"""

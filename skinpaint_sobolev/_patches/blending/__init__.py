"""Blending: turn a field's copied pixels into values that meet their surroundings.

Values are arrays of (channel, hole pixel). At each level, screened Poisson blending [1, 2] keeps
the copied differences and solves for the values. At full resolution, the copy is mixed with the
kriging estimate, which is the conditional mean of a Gaussian Markov random field [3] learned round
the hole. Its local contrast is then matched in the bands of an undecimated wavelet transform [4].

References
----------
.. [1] P. Pérez, M. Gangnet and A. Blake, "Poisson image editing", SIGGRAPH, 2003.
.. [2] P. Bhat et al., "Fourier analysis of the 2D screened Poisson equation for gradient domain
       problems", ECCV, 2008.
.. [3] H. Rue and L. Held, "Gaussian Markov random fields: theory and applications", 2005.
.. [4] J.-L. Starck, J. Fadili and F. Murtagh, "The undecimated wavelet decomposition and its
       reconstruction", IEEE Transactions on Image Processing, 2007.
"""

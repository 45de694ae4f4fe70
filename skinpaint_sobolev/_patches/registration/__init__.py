"""Registration: find the transforms under which a source matches a hole's boundary band.

A transform is a 4 x 4 projective matrix on (plane, row, column, 1), with a gain and an offset for
each channel. Template matching gives initial transforms, and Lucas-Kanade alignment [1] fits them
from coarse to fine. A source that is resampled under a transform is searched like any other, so
patches may be rotated, scaled and mirrored, as in [2]. Several whole copies share a hole along a
watershed cut [3]. A second exposure also gets a non-rigid flow and a photometric correction.

References
----------
.. [1] S. Baker and I. Matthews, "Lucas-Kanade 20 years on: a unifying framework", IJCV, 2004.
.. [2] S. Darabi et al., "Image melding: combining inconsistent images using patch-based
       synthesis", ACM Transactions on Graphics, 2012.
.. [3] J. Cousty et al., "Watershed cuts: minimum spanning forests and the drop of water
       principle", IEEE TPAMI, 2009.
"""

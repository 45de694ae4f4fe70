"""Search: find the nearest-neighbour field of a hole, from a coarse level to full resolution.

Each of the hole's n pixels needs the source pixel whose patch has the least energy E_T [1]; the
field is an array of (n, 4) that holds a bank's number and a point in it. The coarsest level is
filled once, causally, least uncertain pixel first [1]. Each finer level upsamples the field [2]
and scans it again in that order. Candidates come from propagation and random search [3], from the
neighbours' runners-up, as in k-coherence search [4], and from the hole's dominant offsets [5].

References
----------
.. [1] M. Seracini and S. R. Brown, "Inpainting in discrete Sobolev spaces", 2023.
.. [2] Y. Wexler, E. Shechtman and M. Irani, "Space-time completion of video", IEEE TPAMI, 2007.
.. [3] C. Barnes et al., "PatchMatch: a randomized correspondence algorithm for structural image
       editing", ACM Transactions on Graphics, 2009.
.. [4] X. Tong et al., "Synthesis of bidirectional texture functions on arbitrary surfaces",
       SIGGRAPH, 2002.
.. [5] K. He and J. Sun, "Statistics of patch offsets for image completion", ECCV, 2012.
"""

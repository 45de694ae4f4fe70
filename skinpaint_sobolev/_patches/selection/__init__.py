"""Selection: choose among the fields of a hole's restarts, with no truth at hand.

The input is k fields of the same n pixels at one coarse level. `score` estimates each one's
perceptual distance from the truth, and `rounds` keeps the best. `merging` averages the finalists
without losing their contrast, which is the aim of variance-preserving blending [1].

References
----------
.. [1] E. Heitz and F. Neyret, "High-performance by-example noise using a histogram-preserving
       blending operator", High-Performance Graphics, 2018.
"""

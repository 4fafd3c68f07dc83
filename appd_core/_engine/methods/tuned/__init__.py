"""The default rules: the same particles as the paper's, with the effort spent where the weight is.

In a step, column j of a particle's root M becomes the parabola b_j z + c_j z², for a standard normal z. The b_j are
the new root. The bends c_j are what a Gaussian cannot hold, so they decide the splits.
"""

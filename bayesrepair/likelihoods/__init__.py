"""Each model's numba kernels, with the layout of the arrays that they read."""

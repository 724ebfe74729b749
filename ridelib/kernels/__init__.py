"""Numba kernels. They see arrays alone, and know nothing of pandas, files or any one city."""

"""The kernels of Gaia's attitude filter."""

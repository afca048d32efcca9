"""The mathematics in pure JAX, a file per idea. Kernels trust their input."""

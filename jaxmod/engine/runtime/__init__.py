"""Where and how kernels run: devices, JAX's settings, threads and processes."""

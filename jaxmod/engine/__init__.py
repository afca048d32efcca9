"""Between validated data and kernels: padding, devices, and work that clusterings share."""

"""What `jaxmod check` runs: every kernel on a device, against enumeration and the CPU."""

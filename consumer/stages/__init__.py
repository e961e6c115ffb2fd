"""What stands between a batch and the kernel."""

"""Tables as users have them, and their encoding for the kernels."""

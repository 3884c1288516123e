"""The built-in solver backends, one file per solver."""

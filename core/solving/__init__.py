"""Solving one QP with any backend, and believing none of them."""

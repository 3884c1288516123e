"""Layouts that are known by their signature. Each module is a plugin with one format."""

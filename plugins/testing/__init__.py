"""The plugin author's test kit. It needs the `testing` extra."""

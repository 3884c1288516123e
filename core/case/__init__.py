"""A case: its keys, series and calendar, from a document to arrays."""

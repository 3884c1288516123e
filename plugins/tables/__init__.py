"""Series and fleets from CSV, TSV, xlsx and Parquet files.

`files` takes a file through `opening` to a grid of text, and then through a known format or `layout` to a table.
`series` takes a table through `timing` to samples, and `alignment` puts those on the case's steps. `assets` makes a
fleet of a table. All of them read single cells with `cells`.

A layout that one publisher uses belongs in `plugins/formats`, and not here.
"""

from dispatchqp.plugins.tables.alignment import align
from dispatchqp.plugins.tables.assets import read_assets

__all__ = ["align", "read_assets"]

"""Series and fleets from CSV, TSV, xlsx and Parquet files."""

from dispatchqp.plugins.tables.alignment import align
from dispatchqp.plugins.tables.assets import read_assets

__all__ = ["align", "read_assets"]

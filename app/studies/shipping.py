"""Renamed to `serialization`."""

from dispatchqp.studies.serialization import SerializedCase as Parcel

__all__ = ["Parcel"]

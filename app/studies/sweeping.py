from dispatchqp.studies.sweep import Sweep, sweep

__all__ = ["Sweep", "sweep"]

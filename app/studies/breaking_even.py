from dispatchqp.studies.break_even import BreakEven, break_even

__all__ = ["BreakEven", "break_even"]

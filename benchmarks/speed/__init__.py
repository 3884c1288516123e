"""How fast dispatchqp is beside its peers. Run it with `python -m benchmarks`."""

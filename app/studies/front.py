from dispatchqp.studies.pareto import Front, pareto

__all__ = ["Front", "pareto"]

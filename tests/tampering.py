"""What the checks say of a solved schedule with some of its values changed."""

from dispatchqp.core.modelling.audit import Audit, Table
from dispatchqp.core.modelling.window import Window


def findings(result, *changes):
    """Each change is (table, asset, node or nodes, value)."""
    window = Window(result.dataset)
    tables = {name: Table(item.assets, item.values.copy()) for name, item in result.arrays.items()}
    for table, asset, node, value in changes:
        tables[table].values[node, tables[table].assets.index(asset)] = value
    audit = Audit(window, tables)
    audit._take_turns("check", lambda formulation: formulation.check(window.fleets[formulation.section], audit))
    audit.equal("balance", audit.buses, audit._findings.surplus, 0.0)
    return audit._findings


def breaches(result, *changes):
    return {(limit, asset) for limit, asset, _, _ in findings(result, *changes).breaches(1e-6)}

"""With the plugin, mypy knows a fleet's keys and which keys an asset needs."""

import subprocess
import sys

PROGRAM = """\
import attrs
from dispatchqp.core import Fleet, Floats, Series, keys
from dispatchqp.formulations.generator import Generator

@attrs.frozen(kw_only=True)
class Pump:
    name: str = keys.text()
    bus: str = keys.bus()
    power_max: float = keys.number("MW")
    draw: Series = keys.series("MW", 0.0)

def build(pumps: Fleet[Pump], both: Fleet[Pump | Generator]) -> Floats:
    number: float = pumps.power_max  # an array is no float
    print(pumps.powr_max)  # no such key
    print(both.emission.linar)  # nor in a nested table
    return pumps.power_max * pumps.draw + both.p_max + both.emission.linear + pumps.select(pumps.draw[0] > 0).draw

Pump(name="well", power_max=1)
Generator(name="G", p_max=1)
Generator(name="G")  # p_max is missing
"""


def test_it_flags_the_marked_lines_and_no_others(tmp_path):
    (tmp_path / "pump.py").write_text(PROGRAM)
    skipped = "[mypy-scipy.*,pandas.*,matplotlib.*,rich.*,click.*,jinja2.*,openpyxl.*]\nfollow_imports = skip\n"
    (tmp_path / "mypy.ini").write_text(f"[mypy]\nplugins = dispatchqp.plugins.mypy\n{skipped}")
    done = subprocess.run([sys.executable, "-m", "mypy", "pump.py"], cwd=tmp_path, capture_output=True, text=True)
    flagged = [int(line.split(":")[1]) for line in done.stdout.splitlines() if ": error:" in line]
    assert flagged == [number for number, line in enumerate(PROGRAM.splitlines(), 1) if "#" in line], done.stdout

"""Draw the manual's pictures: each is one figure of a shipped case's report.

python examples/manual_pictures.py docs/images [NAME ...]
"""

import io
import sys
from pathlib import Path

from matplotlib import pyplot
from PIL import Image

import dispatchqp as dq

WITHOUT_OPTIMUM = {"control.optimum": False}
PICTURES = {
    "battery": lambda: dq.simulate("battery", WITHOUT_OPTIMUM).plot("storage"),
    "site": lambda: dq.simulate("site", WITHOUT_OPTIMUM).plot("peak"),
    "commitment": lambda: dq.simulate("commitment", WITHOUT_OPTIMUM).plot("commitment"),
    "grid": lambda: dq.solve("grid").plot("prices"),
    "island": lambda: dq.compare("island").plot("costs"),
    "dispatch": lambda: dq.solve("synthetic-market", {"time.step": "30min", "time.steps": 96}).plot("dispatch"),
}


def main(folder, *names):
    for name in names or PICTURES:
        drawn = io.BytesIO()
        PICTURES[name]().savefig(drawn, dpi=110)
        pyplot.close("all")
        # A palette keeps the file small.
        picture = Image.open(drawn).convert("RGB").quantize(128, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE)
        picture.save(Path(folder) / f"{name}.png", optimize=True)


if __name__ == "__main__":
    main(*sys.argv[1:])

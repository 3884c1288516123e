"""Draw the manual's pictures: figures of the shipped cases' reports.

python examples/manual_pictures.py docs/images [NAME ...]
"""

import sys
from pathlib import Path

import numpy as np
from matplotlib import pyplot
from PIL import Image

import dispatchqp as dq

WITHOUT_OPTIMUM = {"control.optimum": False}
PICTURES = {
    "battery": (lambda: dq.simulate("battery", WITHOUT_OPTIMUM), "storage"),
    "site": (lambda: dq.simulate("site", WITHOUT_OPTIMUM), "peak"),
    "commitment": (lambda: dq.simulate("commitment"), "dispatch", "commitment"),
    "grid": (lambda: dq.solve("grid"), "prices"),
    "island": (lambda: dq.compare("island"), "costs"),
    "dispatch": (lambda: dq.solve("synthetic-market", {"time.step": "30min", "time.steps": 96}), "dispatch"),
}


def pixels(figure):
    """With the same margins as the others, so that one figure can stand below another."""
    figure.set_dpi(110)
    figure.draw_without_rendering()
    figure.set_layout_engine("none")
    for axes in figure.axes:
        box = axes.get_position()
        left, right = max(box.x0, 0.09), min(box.x1, 0.84)
        axes.set_position((left, box.y0, right - left, box.height))
    figure.canvas.draw()
    return np.asarray(figure.canvas.buffer_rgba())[..., :3]


def main(folder, *names):
    pyplot.switch_backend("agg")
    for name in names or PICTURES:
        run, *figures = PICTURES[name]
        result = run()
        picture = Image.fromarray(np.vstack([pixels(result.plot(figure)) for figure in figures]))
        # A palette keeps the file small.
        picture = picture.quantize(128, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE)
        picture.save(Path(folder) / f"{name}.png", optimize=True)
        pyplot.close("all")


if __name__ == "__main__":
    main(*sys.argv[1:])

"""Where an experiment's tables, rows and figure go."""

import csv
import io

from matplotlib.figure import Figure
from PIL import Image

COLOURS = {"published": "#d55e00", "default": "#0072b2"}
MARKERS = ("v", "o", "s")


class Page:
    """Writes NAME.md, NAME.csv and paper-NAME.png, and prints the tables."""

    def __init__(self, folder, name):
        self._folder, self._name, self._text = folder, name, ""
        self.failures = []
        """Results that contradict what the library claims; they make the command fail."""

    def table(self, title, header, rows):
        lines = ["| " + " | ".join(map(str, cells)) + " |" for cells in (header, *rows)]
        lines.insert(1, "|" + "---|" * len(header))
        text = f"## {title}\n\n" + "\n".join(lines) + "\n\n"
        print(text, end="", flush=True)
        self._text += text
        (self._folder / f"{self._name}.md").write_text(self._text, encoding="utf-8")

    def rows(self, records):
        with open(self._folder / f"{self._name}.csv", "w", newline="", encoding="utf-8") as file:
            writer = csv.DictWriter(file, list(records[0]))
            writer.writeheader()
            writer.writerows(records)

    def figure(self, figure, handles=None):
        """Save as a small palette image, with one legend on top: by default the first panel's."""
        handles = handles or figure.axes[0].get_legend_handles_labels()[0]
        figure.legend(handles=handles, loc="outside upper center", ncols=7, frameon=False)
        buffer = io.BytesIO()
        figure.savefig(buffer, format="png", dpi=100)
        image = Image.open(buffer).convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE)
        image.save(self._folder / f"paper-{self._name}.png", optimize=True)


def panels(rows, columns, width=2.4, **shared):
    figure = Figure((width * columns + 0.6, 2.6 * rows + 0.6), layout="constrained")
    grid = figure.subplots(rows, columns, squeeze=False, **shared)
    for axes in grid.flat:
        axes.spines[["top", "right"]].set_visible(False)
    return figure, grid


def grouped(items, key):
    """The items by key, in order of first appearance."""
    groups = {}
    for item in items:
        groups.setdefault(key(item), []).append(item)
    return groups

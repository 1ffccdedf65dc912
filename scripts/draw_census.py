"""Draw the README's figure of the census, from its table in docs/benchmarks.md."""

import re
from pathlib import Path

import matplotlib.pyplot as plt

DOCS = Path(__file__).resolve().parents[1] / "docs"
TABLE = re.compile(r"\| \| Found, of (\d+) \|.*\n.*\n((?:\|.*\n)+)")
OURS, OTHERS = "#7b2382", "#b5b9c0"

n_groups, lines = TABLE.search((DOCS / "benchmarks.md").read_text("utf-8")).groups()
methods, found, _, hold = zip(*(line.strip("| ").split(" | ") for line in lines.splitlines()), strict=True)
panels = {
    f"Known cell types and states found, of {n_groups}": (found, int(n_groups)),
    "Programs that hold in unseen spots": (hold, 100),
}
colors = [OURS if method == "srgmm" else OTHERS for method in methods]

figure, axes = plt.subplots(1, 2, figsize=(9, 1.9), sharey=True, layout="constrained")
for ax, (title, (labels, most)) in zip(axes, panels.items(), strict=True):
    bars = ax.barh(methods, [int(label.rstrip("%")) for label in labels], color=colors, height=0.7)
    ax.bar_label(bars, labels, padding=4)
    ax.set_title(title, loc="left", fontsize=11)
    ax.set(xlim=(0, 1.12 * most), xticks=[])
    ax.tick_params(length=0)
    ax.spines[:].set_visible(False)
axes[0].invert_yaxis()
figure.savefig(DOCS / "_static" / "census.png", dpi=150)

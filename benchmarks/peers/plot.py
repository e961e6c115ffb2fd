"""Draws one chart: `plot JSON`. It lives here because only this environment has matplotlib."""

import json
import sys

from matplotlib.figure import Figure


def main(path, title, labels, series, log_y):
    figure = Figure(figsize=(8, 4.2), layout="constrained")
    axes = figure.subplots()
    for place, (name, points) in enumerate(series.items()):
        ours = name.startswith("coverstream")
        style = "o-" if ours else "s^vD"[place % 4] + "--" * (len(points) > 1)
        marks = {"markersize": 5} if ours else {"markersize": 9, "fillstyle": "none"}
        axes.plot(*zip(*points, strict=True), style, label=name, **marks)
    axes.set(title=title, xlabel=labels[0], ylabel=labels[1], xscale="log")
    axes.set_yscale("log" if log_y else "linear")
    axes.grid(alpha=0.3)
    figure.legend(loc="outside right center", frameon=False)
    figure.savefig(path, dpi=110, metadata={"Software": None})
    print("{}")


if __name__ == "__main__":
    main(**json.loads(sys.argv[1]))

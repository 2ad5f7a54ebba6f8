"""Draws learning.png from the records of the shipped agents: `python docs/images/learning_curves.py`."""

import json
from pathlib import Path

from matplotlib.figure import Figure

from dcspwb_agents.shipped import WEIGHTS_FOLDER

figure = Figure(figsize=(8, 2.8), layout="constrained")
for axes, name in zip(figure.subplots(1, 2), ("paper", "five-options"), strict=True):
    record = json.loads((WEIGHTS_FOLDER / f"{name}.json").read_text())
    settings, curve = record["settings"], record["curve"]
    axes.axvspan(0, settings["warm_start"] * settings["steps"] / 1e6, color="0.9", label="warm start")
    axes.plot([point["steps"] / 1e6 for point in curve], [point["net"] / point["pgda_net"] for point in curve], ".-")
    axes.set(xlabel="million steps", ylabel="net as a share of PGDA's", xlim=(0, None))
    axes.set_title(f"{name}, on {settings['evaluation_streams']} streams of {settings['source']}", fontsize=10)
    axes.legend()
figure.savefig(Path(__file__).with_name("learning.png"), dpi=100)

#!/usr/bin/env python3
"""Draws docs/tracking.png from the shipped simulation."""

from pathlib import Path

from matplotlib.figure import Figure

from batchsched_ros import load_problem, simulate
from batchsched_ros.cli.plots import rendered
from batchsched_ros.cli.plots.timeline import draw_timeline
from batchsched_ros.cli.plots.track import draw_track
from batchsched_ros.files.text import write_whole

ROOT = Path(__file__).resolve().parents[1]

run = simulate(load_problem(ROOT / "config" / "tracking_field.yaml"), steps=150)
figure = Figure((10, 4), constrained_layout=True)
track, timeline = figure.subplots(1, 2, gridspec_kw={"width_ratios": (2, 3)})
draw_track(track, run)
draw_timeline(timeline, run.problem, run.times, run.active, run.reading, run.available)
timeline.set_xlabel("time (s)")
write_whole(ROOT / "docs" / "tracking.png", rendered(figure, "png"))

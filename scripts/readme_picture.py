#!/usr/bin/env python3
"""Draws docs/tracking.png from the shipped simulation."""

from pathlib import Path

from matplotlib.figure import Figure

from batchsched_ros import load_problem, simulate
from batchsched_ros.cli import plots
from batchsched_ros.files.text import write_whole

ROOT = Path(__file__).resolve().parents[1]

run = simulate(load_problem(ROOT / "config" / "tracking_field.yaml"), steps=150)
figure = Figure((10, 4), constrained_layout=True)
track, timeline = figure.subplots(1, 2, gridspec_kw={"width_ratios": (2, 3)})
plots.draw_track(track, run)
plots.draw_timeline(timeline, run.problem, run.times, run.active, run.available)
write_whole(ROOT / "docs" / "tracking.png", plots.rendered(figure, "png"))

"""The comparison as one HTML page that needs no network and runs no script."""

import base64
from collections.abc import Iterator, Sequence
from html import escape
from typing import Any

from matplotlib.figure import Figure

from ..analysis.comparison import Comparison
from . import comparison_text as words
from . import output, plots

_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1a1a1a; background: #fff;
       max-width: 58rem; margin: 2rem auto; padding: 0 1rem; overflow-wrap: anywhere }
img { max-width: 100% } h2 { margin-top: 2rem }
.answer { background: #e8f3fa; border-left: 4px solid #0072b2; padding: .8rem 1rem;
          font-size: 1.15rem }
pre { background: #f4f4f4; padding: .8rem 1rem; white-space: pre-wrap }
.scroll { overflow-x: auto }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; white-space: nowrap;
        font-size: .9rem }
th, td { padding: .15rem .5rem; border-bottom: 1px solid #ddd; text-align: right }
"""
_COLUMNS = (
    "The RMSE is the live filter's, and smoother is that of the batch estimate afterwards. "
    "Predicted is the error that the filter expects. NEES is per state: near 1 the filter knows "
    "its own error, and well above 1 the model is too optimistic. The last column is the planning "
    "time."
)


def report(comparison: Comparison, model: str, recording: str | None) -> str:
    source = f"on the recording {recording}" if recording else "in simulation"
    answer = " ".join(words.verdict(comparison))
    sections = "\n".join([*_comparisons(comparison), *_example(comparison)])
    return f"""<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy"
      content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
<title>Settings for {escape(model)}</title>
<style>{_STYLE}</style>
</head>
<body>
<h1>What should I use?</h1>
<p class="answer">{escape(answer)}</p>
{_tag("pre", words.settings_text(comparison))}
{_tag("p", f"The model {model}, {source}. {words.heading(comparison)}")}
{sections}
</body>
</html>
"""


def _comparisons(comparison: Comparison) -> Iterator[str]:
    if comparison.intervals:
        yield _tag("h2", "How rarely a sensor may read")
        yield _image(plots.intervals_figure(comparison), "The error against the interval")
        yield _table(words.interval_table(comparison))
    if comparison.intervals and not words.methods_differ(comparison):
        return
    yield _tag("h2", "The methods")
    name = words.FIGURE_NAMES[comparison.aim]
    yield _image(plots.methods_figure(comparison, comparison.aim), f"The {name} of each method")
    yield _table(words.method_table(comparison))
    yield _tag("p", _COLUMNS)


def _example(comparison: Comparison) -> Iterator[str]:
    """The first run with the settings to use, made again: runs are too large to keep them all."""
    row = comparison.advice
    run = comparison.trials.run(row.case)
    yield _tag("h2", f"The run: {words.described(row)}")
    yield _image(plots.run_figure(run), "The estimate, when each sensor is on, and the filter's σ")
    use = [(name, f"{share:.0%}") for name, share in row.use.items()]
    yield _table([("sensor", "share of steps on"), *use])


def _tag(name: str, text: str) -> str:
    return f"<{name}>{escape(text)}</{name}>"


def _table(rows: Sequence[Sequence[Any]]) -> str:
    lines = (
        "<tr>" + "".join(_tag("td" if i else "th", output.cell(value)) for value in row) + "</tr>"
        for i, row in enumerate(rows)
    )
    return '<div class="scroll"><table>' + "\n".join(lines) + "</table></div>"


def _image(figure: Figure, description: str) -> str:
    data = base64.b64encode(plots.rendered(figure, "svg")).decode()
    return f'<img alt="{escape(description)}" src="data:image/svg+xml;base64,{data}">'

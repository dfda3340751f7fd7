"""A report as one HTML page, which runs no script and asks for no other file."""

import base64
import warnings
from collections.abc import Sequence
from html import escape

from ._output import Panel, picture
from ._sections import Section, printable

_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_STYLE = """
body { font: 15px/1.45 system-ui, sans-serif; color: #1b1f24; background: #fff;
  max-width: 62rem; margin: 2rem auto; padding: 0 1rem; }
h1 { font-size: 1.7em; margin: 0 0 .3em; }
h2 { font-size: 1.15em; margin: 1.8em 0 .2em; break-after: avoid; }
p { color: #4a525c; margin: .2em 0 .6em; overflow-wrap: anywhere; break-after: avoid; }
aside { border-left: 4px solid #b45309; background: #fff7e8; padding: .1em 1em; margin: 1em 0; }
aside h2 { margin-top: .6em; }
section div { overflow-x: auto; }
table { border-collapse: collapse; font-size: .93em; font-variant-numeric: tabular-nums; }
th, td { padding: .22em .65em; text-align: left; border-bottom: 1px solid #dde1e6; }
th { border-bottom: 2px solid #1b1f24; vertical-align: bottom; }
th.figure, td.figure { text-align: right; }
td.short, td.figure { white-space: nowrap; }
.missed { color: #b91c1c; font-weight: 600; }
img { display: block; width: 100%; max-width: 50rem; margin-top: .8em; }
tr, img { break-inside: avoid; }
@page { margin: 15mm; }
@media print {
  body { font-size: 9pt; margin: 0; padding: 0; max-width: none; }
  section { break-inside: avoid; }
  section div { overflow: visible; }
  th, td { padding: .2em .45em; }
  img { max-width: 150mm; }
}
"""


def page(
    title: str, facts: Sequence[str], warned: Sequence[str], sections: Sequence[Section]
) -> bytes:
    """Return the page, with the warnings above the sections."""
    parts = [
        '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">',
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f"<title>{_text(title)}</title>\n<style>{_STYLE}</style>\n</head>\n<body>",
        f"<h1>{_text(title)}</h1>\n<p>{'<br>'.join(map(_text, facts))}</p>",
    ]
    if warned:
        items = "".join(f"<li>{_text(message)}</li>" for message in warned)
        parts.append(f"<aside><h2>Warnings</h2><ul>{items}</ul></aside>")
    return "\n".join([*parts, *map(_section, sections), "</body>\n</html>\n"]).encode()


def _text(text: str) -> str:
    return escape(printable(text))


def _section(section: Section) -> str:
    columns = []
    for header, cells in section.cells().items():
        short = max(map(len, cells), default=0) <= 24
        kind = "figure" if header in section.decimals else "short" if short else "long"
        columns.append([f'<th class="{kind}">{_text(header)}</th>'])
        for cell in cells:
            missed = " missed" * cell.startswith("MISSED")
            columns[-1].append(f'<td class="{kind}{missed}">{_text(cell)}</td>')
    head, *rows = (f"<tr>{''.join(row)}</tr>\n" for row in zip(*columns, strict=True))
    title = _text(section.title)
    image = f'<img alt="Plot: {title}" src="{_drawn(section.panel)}">' if section.panel else ""
    return (
        f'<section id="{section.key}">\n<h2>{title}</h2>\n<p>{_text(" ".join(section.notes))}</p>\n'
        f"<div><table>\n<thead>{head}</thead>\n<tbody>{''.join(rows)}</tbody></table></div>\n"
        f"{image}</section>"
    )


def _drawn(panel: Panel) -> str:
    from matplotlib import rc_context

    # Text stays text, so the browser's fonts show the scripts that matplotlib's lack.
    with rc_context({"svg.fonttype": "none", "svg.hashsalt": "pycmc"}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        svg = picture([panel], "svg", 2.4, metadata={"Date": None})
    return f"data:image/svg+xml;base64,{base64.b64encode(svg).decode()}"

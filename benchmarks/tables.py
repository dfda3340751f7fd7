"""Write the benchmarks' rows into docs/performance.md, and the headline into the README.

The page is the only store. A row holds its benchmark's id in a comment, and ends in the number of
the run that measured it, so that a row which is kept is never put down to another machine.
"""

import re
from typing import NamedTuple

HEADERS = {
    "release": ("Job", "pycmc", "Release", "Ratio", "Target"),
    "peers": ("Job", "pycmc", "Peer", "Its time", "Ratio", "Target"),
    "ourselves": ("Job", "Time", "Against", "Its time", "Ratio", "Target"),
    "limits": ("Job", "pycmc", "Limit"),
    "kernels": ("Kernel", "Gain from vectors", "Gain from two threads", "Share of the limit"),
}
RUN_HEADERS = ("Run", "Date", "Machine", "Versions")
HEADLINE = "test_release.py::test_report_from_the_shell"
MISSED = ", **missed**"


class Row(NamedTuple):
    table: str
    cells: tuple[str, ...]

    @property
    def missed(self):
        return any(MISSED in cell for cell in self.cells)


def figure(x):
    """Three significant digits, with no exponent."""
    rounded = float(f"{x:.3g}")
    return f"{rounded:,.0f}" if rounded >= 1000 else f"{rounded:g}"


def duration(seconds):
    unit, size = next((u for u in (("s", 1), ("ms", 1e-3)) if seconds >= u[1]), ("µs", 1e-6))
    return f"{figure(seconds / size)} {unit}"


def judged(target, met):
    return target + ("" if met else MISSED)


def compared(table, job, ours, peer, theirs, target=None):
    """A row of two times in seconds. `target` is the least ratio, and the release has no `peer`."""
    ratio = theirs / ours
    verdict = "" if target is None else judged(figure(target), ratio >= target)
    named = () if peer is None else (peer,)
    return Row(table, (job, duration(ours), *named, duration(theirs), figure(ratio), verdict))


def limited(job, found, limit, show=duration):
    return Row("limits", (job, show(found), judged(show(limit), found < limit)))


def _block(text, name):
    found = re.search(rf"(?s)<!-- begin {name} -->\n(.*?)<!-- end {name} -->", text)
    if not found:
        raise ValueError(f"the markers '<!-- begin {name} -->' and its end are missing")
    return found


def _replaced(text, name, body):
    start, end = _block(text, name).span(1)
    return text[:start] + body + text[end:]


def _read(text, name):
    lines = [line for line in _block(text, name)[1].splitlines() if line.startswith("|")]
    return [[cell.strip() for cell in line[1:-1].split("|")] for line in lines[2:]]


def _table(headers, rows):
    if not rows:
        return "\nNot measured yet.\n\n"
    if wrong := [row for row in rows if len(row) != len(headers) or "|" in "".join(row)]:
        raise ValueError(f"{wrong[0]} does not fit the columns {headers}")
    lines = [headers, ["---"] * len(headers), *rows]
    return "\n" + "".join(f"| {' | '.join(line)} |\n" for line in lines) + "\n"


def _rows(page):
    """Return {benchmark: [(its row, the run's date, machine and versions)]}."""
    runs, rows = {number: tuple(run) for number, *run in _read(page, "runs")}, {}
    for table in HEADERS:
        for first, *cells, number in _read(page, table):
            job, benchmark = re.fullmatch(r"(.*) <!-- (.*) -->", first).groups()
            rows.setdefault(benchmark, []).append((Row(table, (job, *cells)), runs[number]))
    return rows


def benchmarks_on(page):
    return list(_rows(page))


def updated(page, results, run):
    """Give each benchmark of `results` its new rows, which may be none, and keep all others."""
    rows = _rows(page) | {name: [(row, run) for row in new] for name, new in results.items()}
    by_file = sorted(rows, key=lambda name: name.partition("::")[0])
    runs = sorted({run for listed in rows.values() for _, run in listed})
    numbers = {run: str(k + 1) for k, run in enumerate(runs)}
    for table, headers in HEADERS.items():
        lines = [
            (f"{row.cells[0]} <!-- {name} -->", *row.cells[1:], numbers[run])
            for name in by_file
            for row, run in rows[name]
            if row.table == table
        ]
        page = _replaced(page, table, _table((*headers, "Run"), lines))
    return _replaced(page, "runs", _table(RUN_HEADERS, [(numbers[run], *run) for run in runs]))


def with_headline(readme, page):
    """Return the README with the page's time for the main job."""
    text = (
        "One command, `pycmc credit report`, takes the 125 names of CDX 45 from their files to a\n"
        "calibration, base correlations, deltas and risks."
    )
    for row, _ in _rows(page).get(HEADLINE, ()):
        text += f" It takes {row.cells[1]} on one thread, imports included."
    return _replaced(readme, "headline", f"\n{text}\n\n")


def publish(root, results, run):
    """Rewrite the page and the README under `root`; on an error, neither."""
    page, readme = root / "docs" / "performance.md", root / "README.md"
    text = updated(page.read_text("utf-8"), results, run)
    headed = with_headline(readme.read_text("utf-8"), text)
    page.write_text(text, "utf-8")
    readme.write_text(headed, "utf-8")

"""Tables and pictures on their way out, and the options that all commands share."""

import argparse
import io
import os
import sys
from collections.abc import Callable, Sequence
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import Any, Protocol, TypeAlias

from .._results import Columns, format_table
from .._tables import atomic_write, write_csv

Panel: TypeAlias = Callable[[ModuleType, Any], object]  # draws with pycmc.plot on given axes

_OUTPUTS = ("csv", "plot", "save", "html")
_PICTURES = (".png", ".svg", ".pdf")


class Commands(Protocol):
    """What `add_subparsers` returns."""

    def add_parser(self, name: str, **options: Any) -> argparse.ArgumentParser: ...


def add_file_options(
    parser: argparse.ArgumentParser, plot: str | None, several: bool = False
) -> None:
    """Add the options for reading tables, and for writing one table or `several`."""
    writing = parser.add_argument_group("output")
    if several:
        parser.set_defaults(several_tables=True)
        about = "write the deltas to FILE and the other tables beside it, or all into a folder"
        writing.add_argument("--csv", type=_file_or_folder, metavar="FILE|FOLDER", help=about)
        writing.add_argument("--html", type=Path, metavar="FILE", help="write one page, with plots")
    else:
        writing.add_argument("--csv", type=Path, metavar="FILE", help="write the main table as CSV")
    if plot:
        about = f"draw {plot} (png, svg, pdf)"
        writing.add_argument("--plot", type=Path, metavar="FILE", help=about)
    reading = parser.add_argument_group("for input files that are ambiguous")
    about = "the code page of text files, such as cp1251 (default: Unicode or Windows-1252)"
    reading.add_argument("--encoding", help=about)
    about = "the decimal mark, '.' or ',' (default: as the file's numbers show it)"
    reading.add_argument("--decimal", choices=[".", ","], metavar="MARK", help=about)
    about = "the name of a workbook's sheet (default: the only one that holds the data)"
    reading.add_argument("--sheet", help=about)


def _file_or_folder(text: str) -> Path:
    if text.endswith(("/", os.sep)) and not Path(text).is_dir():
        raise argparse.ArgumentTypeError(f"the folder {text} does not exist")
    return Path(text)


def add_columns_option(add: Callable[..., object], example: str) -> None:
    """Add --columns, by the `add_argument` of a parser or a group."""
    about = f"what a column holds, such as {example}; 'Notes=' leaves one out"
    add(
        "--columns", type=_meaning, nargs="+", action="extend", metavar="HEADER=MEANING", help=about
    )


def _meaning(text: str) -> tuple[str, str | None]:
    header, _, meaning = text.rpartition("=")
    if not header:
        raise argparse.ArgumentTypeError(f"write HEADER=MEANING, not {text!r}")
    return header, meaning or None


def reading_options(args: argparse.Namespace) -> dict[str, Any]:
    """Return the keywords for a file reader."""
    return {"encoding": args.encoding, "decimal": args.decimal, "sheet": args.sheet}


def check_outputs(args: argparse.Namespace) -> None:
    """Refuse, before any work, outputs that cannot be written or that would replace an input."""
    paths = {name: value for name, value in vars(args).items() if isinstance(value, Path)}
    for name in (name for name in _OUTPUTS if name in paths):
        path = paths[name]
        if not (name == "csv" and "several_tables" in args and path.is_dir()):
            check_output(args, name, path)
    if "html" in paths:
        import_module("pycmc.plot")
    if "plot" in paths:
        if paths["plot"].suffix.lower() not in _PICTURES:
            raise ValueError(f"--plot {paths['plot']} must end in {', '.join(_PICTURES)}")
        import_module("pycmc.plot")


def check_output(args: argparse.Namespace, option: str, path: Path) -> None:
    """Refuse a `path` that cannot be written, or that another option names."""
    if not path.resolve().parent.is_dir() or path.is_dir():
        raise ValueError(f"--{option} {path} is not a file in a folder that exists")
    for name, other in vars(args).items():
        if name == option or not isinstance(other, Path):
            continue
        # Where names ignore case, two spellings are one file.
        if path.resolve() == other.resolve() or (
            path.is_file() and other.is_file() and path.samefile(other)
        ):
            raise ValueError(f"--{option} {path} would overwrite another file of this command")


def show(title: str, columns: Columns | None = None, most_rows: int | None = None) -> None:
    """Print a titled table, in whatever characters the terminal has."""
    text = title if columns is None else f"{title}\n{format_table(columns, most_rows)}"
    encoding = sys.stdout.encoding or "utf-8"
    print(text.encode(encoding, "replace").decode(encoding), end="\n\n")


def write(args: argparse.Namespace, columns: Columns, *panels: Panel) -> None:
    """Write the table and the picture that the options ask for."""
    if getattr(args, "csv", None):
        write_csv(args.csv, columns)
    if getattr(args, "plot", None):
        drawn = picture(panels, args.plot.suffix[1:].lower())
        with atomic_write(args.plot) as file:
            file.write(drawn)


def picture(panels: Sequence[Panel], kind: str, height: float = 3.4, **options: Any) -> bytes:
    """Return the panels, one above another and each `height` inches, as a png, svg or pdf file."""
    from matplotlib.figure import Figure
    from matplotlib.layout_engine import ConstrainedLayoutEngine

    from .. import plot

    figure = Figure(figsize=(9, 1 + height * len(panels)), layout="constrained")
    for panel, ax in zip(panels, figure.subplots(len(panels), squeeze=False).flat, strict=True):
        panel(plot, ax)
    # Laid out here, the figure is drawn once. `savefig` would draw it twice.
    ConstrainedLayoutEngine().execute(figure)
    figure.set_layout_engine(None)
    file = io.BytesIO()
    figure.savefig(file, format=kind, dpi=110, **options)
    return file.getvalue()

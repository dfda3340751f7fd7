"""Draw the manual's pictures by running the examples that stand above them.

``![...](images/name.png)`` gets the figure that is current at that point of its page. The files are
kept in the repository, so that the pages read as plain Markdown too. As a script, this draws the
pictures of the pages that it is given.
"""

import contextlib
import doctest
import io
import re
import sys
import tempfile
from pathlib import Path
from typing import Any

import matplotlib
import matplotlib.pyplot as plt

PICTURE = re.compile(r"^!\[[^\]]*\]\(([^)]+)\)$", re.MULTILINE)


def draw(page: Path) -> list[Path]:
    """Run the page's examples up to its last picture, and return the files that were written."""
    matplotlib.use("Agg")
    *parts, _ = PICTURE.split(page.read_text("utf-8"))
    files = [(page.parent / name).resolve() for name in parts[1::2]]
    names: dict[str, Any] = {"__name__": "__main__"}
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        for text, file in zip(parts[::2], files, strict=True):
            for example in doctest.DocTestParser().get_examples(text):
                if example.exc_msg is None and not example.options.get(doctest.SKIP):
                    with contextlib.redirect_stdout(io.StringIO()):
                        exec(compile(example.source, page.name, "exec"), names)
            if not plt.get_fignums():
                raise ValueError(f"{page.name}: no example draws {file.name}")
            plt.savefig(file, dpi=100, metadata={"Software": None})
            plt.close("all")
    return files


def draw_all(app: Any) -> None:
    docs = Path(app.srcdir)
    pages = [docs.parent / "README.md", *sorted(docs.rglob("*.md"))]
    drawn = {file for page in pages for file in draw(page)}
    if strays := sorted(file.name for file in set((docs / "images").iterdir()) - drawn):
        raise ValueError(f"no page draws {', '.join(strays)}")


def setup(app: Any) -> dict[str, bool]:
    app.connect("builder-inited", draw_all)
    return {"parallel_read_safe": True}


if __name__ == "__main__":
    for argument in sys.argv[1:]:
        print(*draw(Path(argument)), sep="\n")

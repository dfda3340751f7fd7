"""Record what a release offers, for the tests in this folder to hold later code to.

Run this file with the release's own build on the path, and name the folder to write:

    PYTHONPATH=path/to/release python tests/release/record.py tests/release/samples

The samples here are those of a2e7e0d. Never record them again to make a test pass: a figure that
is changed on purpose goes into `corrections.py`.
"""

import json
import pickle
import sys
import zipfile
from pathlib import Path

import pycmc


def write_lines(path, entries):
    """One entry a line, so that a change shows as one line."""
    lines = (f"{json.dumps(key)}: {json.dumps(value)}" for key, value in entries.items())
    path.write_text("{\n" + ",\n".join(lines) + "\n}\n")


def main(folder):
    # Only now, so that `pycmc` is the release's and `tests` is this checkout's.
    sys.path.insert(0, str(Path(__file__).resolve().parents[2]))
    from tests.release import commands, figures, modules, signatures
    from tests.release.cases import CASES, credit

    print(f"Recording {Path(pycmc.__file__).parent}")
    folder.mkdir(exist_ok=True)
    write_lines(folder / "signatures.json", signatures.describe_all())
    write_lines(folder / "modules.json", modules.describe_all())
    write_lines(folder / "commands.json", commands.describe_all())
    pycmc.credit.save_model(credit.dated(), folder / "model.json", discount=credit.curve())

    attributes, numbers = {}, {}
    with zipfile.ZipFile(folder / "pickles.zip", "w") as archive:
        for name, case in CASES.items():
            made = case.make()
            fresh = pickle.dumps(made, protocol=4)
            attributes[name] = figures.public_attributes(made)
            for figure in [*figures.numeric_fields(made), *case.uses]:
                numbers[f"{name}:{figure}"] = figures.digest(case.figure(made, figure))
            used = pickle.dumps(made, protocol=4)
            for state, raw in {"fresh": fresh, "used": used}.items():
                if state == "fresh" or used != fresh:
                    entry = zipfile.ZipInfo(f"{name}-{state}")  # undated, so that it repeats
                    archive.writestr(entry, raw, zipfile.ZIP_DEFLATED, 9)
    write_lines(folder / "attributes.json", attributes)
    write_lines(folder / "figures.json", numbers)


if __name__ == "__main__":
    main(Path(sys.argv[1]))

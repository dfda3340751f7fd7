"""The synthetic files that the tutorials read. The scripts in docs/synthetic write them."""

from pathlib import Path


def example_file(name: str) -> Path:
    """Return the path of one of the small synthetic files that ship with pycmc.

    They have the layouts of real files, and no real data.

    Parameters
    ----------
    name : str
        The file's name. The error for an unknown one lists them all.

    Returns
    -------
    pathlib.Path
        The installed file. Copy it before you edit it.

    Examples
    --------
    >>> import pycmc
    >>> pycmc.example_file("spreads.csv").is_file()
    True
    """
    files = {p.name: p for p in Path(__file__).parent.iterdir() if p.suffix in (".csv", ".txt")}
    if not isinstance(name, str) or name not in files:
        raise ValueError(f"no example file is called {name!r}; choose from {sorted(files)}")
    return files[name]

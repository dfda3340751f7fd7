import pytest

from pycmc import life


@pytest.fixture(scope="session")
def population():
    return life.synthetic_population()


@pytest.fixture(scope="session")
def model(population):
    return life.fit(population.select(ages=(60, 89)), rng=1)


@pytest.fixture(scope="session")
def countries(data):
    folders = {name: data / "mortality" / name for name in ("NOR", "USA", "BEL")}
    return {
        name: life.read_hmd(folder / "Deaths_1x1.txt", folder / "Exposures_1x1.txt")
        for name, folder in folders.items()
    }

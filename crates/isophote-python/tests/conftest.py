from pathlib import Path

import isophote
import pytest


@pytest.fixture(scope="session")
def paths():
    data = Path(__file__).parents[3] / "data"
    return str(data / "camera.png"), str(data / "camera-relit.png")


@pytest.fixture(scope="session")
def pair(paths):
    return [isophote.imread(path) for path in paths]

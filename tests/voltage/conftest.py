import pytest

import gridchance as gc
from gridchance import voltage as gv


@pytest.fixture(scope="session")
def feeder():
    """The online paper's 768 devices."""
    network = gc.load_network("ieee37")
    ratings, homes = gv.default_placement(network)
    return gv.Feeder(network, gv.inverters(ratings), gv.air_conditioners(homes), gv.batteries(homes, seed=1))


@pytest.fixture(scope="session")
def smooth_day(feeder):
    return gv.load_conditions(feeder, gv.DayData(), "04:30", 49_500)


@pytest.fixture(scope="session")
def noon(smooth_day):
    """Slots from 12:00."""
    return smooth_day.window(27_000, 8, stride=900)


@pytest.fixture(scope="session")
def cloudy_hour(smooth_day):
    return gv.add_variation(smooth_day.window(27_000, 3600))

from pathlib import Path

import pytest
from hypothesis import HealthCheck, Phase, is_hypothesis_test, settings

from tests.support import ALL_TESTS, forced
from tests.table.entry_points import ENTRY_POINTS

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=[*HealthCheck],
    # Tables are drawn from a seed, which shrinking cannot simplify.
    phases=[Phase.explicit, Phase.generate],
)
settings.load_profile("seeded")


def pytest_collection_modifyitems(items):
    for item in items:
        if is_hypothesis_test(getattr(item, "obj", None)):
            item.add_marker(pytest.mark.slow)
        if item.get_closest_marker("costly") and not ALL_TESTS:
            item.add_marker(pytest.mark.skip(reason="it is costly: set ALL_TESTS=1 to run it"))


@pytest.fixture(params=["python", pytest.param("compiled", marks=pytest.mark.slow)])
def either_path(request):
    with forced(request.param):
        yield


@pytest.fixture(params=ENTRY_POINTS)
def entry_point(request):
    return ENTRY_POINTS[request.param]


@pytest.fixture
def real_data():
    folder = Path(__file__).parents[2] / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("other people's tables are not distributed with the project")
    return folder

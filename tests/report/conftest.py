import pytest

from tests.report.reading import SHOP


@pytest.fixture(scope="session")
def shop(tmp_path_factory):
    path = tmp_path_factory.mktemp("game") / "shop.toml"
    path.write_text(SHOP)
    return path

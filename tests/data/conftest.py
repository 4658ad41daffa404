import pytest

from omnigym.data.reading.table import read_table


@pytest.fixture
def read(tmp_path):
    """`read_table` on a file called log.csv that holds the given text or bytes."""

    def read(content, columns="y", **options):
        path = tmp_path / "log.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_table(path, columns, **options)

    return read

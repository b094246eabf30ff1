import pytest

import cggm


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        (file := tmp_path / "data.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
        return cggm.read_table(file, **options)

    return read

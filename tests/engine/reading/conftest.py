import pytest

from sqngd_engine.calls.read import read_codes
from sqngd_engine.reading.questions import Reading


@pytest.fixture(scope="module")
def read_file(tmp_path_factory):
    """Save text or bytes under a name, and read the file with these flags."""
    folder = tmp_path_factory.mktemp("files")

    def read_file(name, content, B=None, **flags):
        (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_codes(folder / name, Reading(**flags), B)

    return read_file

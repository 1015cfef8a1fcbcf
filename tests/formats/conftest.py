import pytest

import ffcgjax


@pytest.fixture
def table(tmp_path):
    """Reads a cut list whose rows are parted by ` / `."""

    def call(text, **options):
        path = tmp_path / "list.csv"
        path.write_text(text.replace(" / ", "\n") + "\n", "utf-8")
        return ffcgjax.read(path, **({} if "stocks" in options else {"stock": 6000}) | options)

    return call

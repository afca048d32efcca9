import functools

import pytest

import jaxmod
from tests.io.advice import advised, outcome


@pytest.fixture
def file(tmp_path):
    """Write text or bytes to a file, by default one whose extension says nothing."""

    def write(content, name="input.dat"):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write


@pytest.fixture(autouse=True)
def advice_is_followed(monkeypatch):
    """Whenever a graph is refused here, each option that the refusal names must get past it."""
    read = jaxmod.read_graph

    @functools.wraps(read)
    def checked(path, **options):
        try:
            return read(path, **options)
        except jaxmod.InputError as error:
            check_advice(error, path, options)
            raise

    def check_advice(error, path, options):
        for each in advised(error, options):
            assert str(outcome(read, path, each)) != str(error), f"{each} changes nothing"

    monkeypatch.setattr(jaxmod, "read_graph", checked)

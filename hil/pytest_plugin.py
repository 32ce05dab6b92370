"""The `bench` fixture. pytest loads this module into every run, so it imports the rest only when a test asks."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import pytest

if TYPE_CHECKING:
    from hil.campaign import LiveBench

__all__ = ["bench"]


def pytest_addoption(parser: pytest.Parser) -> None:
    """Adds the option `--hil-bench` and the ini key `hil_bench`."""
    told = "the bench of the `bench` fixture: a shipped bench's name or a bench file"
    parser.getgroup("relay-hil").addoption("--hil-bench", metavar="BENCH", help=told)
    parser.addini("hil_bench", told, default="line-150kv")


@pytest.fixture(scope="session")
def bench(pytestconfig: pytest.Config) -> Iterator["LiveBench"]:
    """Gives a connected bench that has passed its preflight: `bench.fire("AG", 0.3)`.

    It is simulated unless `--hil-bench` or the ini key `hil_bench` names equipment.
    """
    from hil.campaign import open_bench
    from hil.common.shipped import resolve

    if given := pytestconfig.getoption("hil_bench"):
        path = resolve("benches", given, pytestconfig.invocation_params.dir)
    else:
        path = resolve("benches", pytestconfig.getini("hil_bench"), pytestconfig.rootpath)
    with open_bench(path) as opened:
        yield opened

from datetime import UTC, datetime

import pytest

from hil.bench import FatalBenchError
from hil.bench.preflight.clocks import read_clock


async def test_a_driver_that_gives_a_time_zone_is_told_so():
    class Zoned:
        async def clock(self):
            return datetime(2026, 1, 1, tzinfo=UTC)

    with pytest.raises(FatalBenchError, match="time zone"):
        await read_clock(Zoned())

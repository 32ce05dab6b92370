from datetime import UTC, datetime

from hil.campaign import ShotResult
from hil.service.feed import MOST_WAITING, RunFeed
from hil.service.models import RunRecord, ShotRow


async def test_a_slow_reader_gets_the_latest_and_the_end():
    feed = RunFeed()
    run = RunRecord(id=1, campaign="c", bench="b", simulated=True, direct=True, submitted=datetime.now(UTC))
    with feed.following(1, [run]) as reader, feed.following(2, []) as other:
        for number in range(1, 2 * MOST_WAITING + 1):
            feed.shot(ShotRow.of(1, ShotResult(number=number, parameters={"position": 0.5}, verdict="PASS")))
            feed.run(run.model_copy(update={"shots": number}))
        feed.run(run.model_copy(update={"state": "complete"}))
        *shots, last = await reader.take(0)
        assert [shot.number for shot in shots] == list(range(MOST_WAITING + 1, 2 * MOST_WAITING + 1))
        assert last.state == "complete" and reader.over
        assert await other.take(0) == [] and not other.over

import asyncio
import json
import logging
import sys
from select import PIPE_BUF
from types import SimpleNamespace

from app import logs


def test_the_lines_of_one_turn_share_writes_that_a_pipe_keeps_whole(monkeypatch):
    writes, events = [], logs.EventsOfLoop()
    monkeypatch.setattr(logs, "_level", logging.INFO)
    monkeypatch.setattr(sys, "stderr", SimpleNamespace(write=writes.append))

    async def turn():
        for number in range(100):
            with logs.logging_for(request_id=str(number)):
                events.add("request", path="/v1/quotes")

    asyncio.run(turn())
    assert [json.loads(line)["request_id"] for line in "".join(writes).splitlines()] == list(map(str, range(100)))
    assert (len(writes) < 10, max(map(len, writes)) <= PIPE_BUF) == (True, True)

import asyncio
import socket
from contextlib import ExitStack

from app.http.side_processes import relay
from app.http.turns import Turns


def test_workspaces_alternate_and_one_that_gives_up_frees_its_place():
    turns, served = Turns(total=1, each=1), []

    async def request(workspace):
        async with turns.turn(workspace):
            served.append(workspace)
            await asyncio.sleep(0)

    async def crowd():
        async with turns.turn("first"):
            tasks = [asyncio.create_task(request(workspace)) for workspace in "xyaaaabb"]
            await asyncio.sleep(0)
            tasks[1].cancel()
        # Granted, but cancelled before it could run.
        tasks[0].cancel()
        await asyncio.wait(tasks, timeout=60)

    asyncio.run(crowd())
    assert "".join(served) == "ababaa"


def test_a_stalled_client_loses_its_place(api, monkeypatch):
    monkeypatch.setattr(relay, "_STALL_SECONDS", 0.5)
    huge = api.create("projections", {"fit_id": "example-fit", "paths": 1_000_000, "quantiles": []})
    with ExitStack() as stack:

        def first_line(line, headers=""):
            client = stack.enter_context(socket.create_connection((api.base_url.host, api.base_url.port), timeout=200))
            client.sendall(f"{line} HTTP/1.1\r\nHost: localhost\r\n{headers}\r\n".encode())
            return client.recv(12)

        assert first_line("POST /v1/datasets", "Content-Length: 10\r\n") == b"HTTP/1.1 408"
        # A workspace has two places, so the third can begin only once another has been dropped.
        assert [first_line(f"GET {huge['url']}/paths.npy") for _ in range(3)] == [b"HTTP/1.1 200"] * 3

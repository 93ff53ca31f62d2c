"""What the API and a side process say to each other: ASGI messages and a few more, over a private socket pair."""

import asyncio
import pickle
import socket
import struct
from typing import Any

DONE = "side_process.done"
# Neither process holds more of a body than this at a time.
PIECE_BYTES = 256 * 2**10

_LENGTH = struct.Struct("!I")


async def _exactly(link: socket.socket, count: int) -> bytes:
    received = b""
    while len(received) < count:
        if not (more := await asyncio.get_running_loop().sock_recv(link, count - len(received))):
            raise ConnectionResetError("the other process has gone")
        received += more
    return received


async def read_message(link: socket.socket) -> Any:
    (length,) = _LENGTH.unpack(await _exactly(link, _LENGTH.size))
    return pickle.loads(await _exactly(link, length))


async def write_message(link: socket.socket, message: Any) -> None:
    content = pickle.dumps(message)
    await asyncio.get_running_loop().sock_sendall(link, _LENGTH.pack(len(content)) + content)

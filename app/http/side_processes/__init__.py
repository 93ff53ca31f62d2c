"""Heavy requests are answered by side processes, so that they hold neither the API's GIL, threads nor memory.

Anything that raises `NeedsSideProcess` before its answer has begun, and before it has changed anything, is sent whole
to a side process, which has the same routes and runs it from the start. A large body and large stored arrays raise it
by themselves. A route that is always heavy takes `dependencies=[HEAVY]`.
"""

from collections.abc import Awaitable, Callable

from fastapi import Depends, Request, Response

from app.problems import NeedsSideProcess

Ending = Callable[[Request], Awaitable[Response]]


def in_side_process(request: Request) -> bool:
    return "side_process" in request.scope


async def _heavy(request: Request) -> None:
    if not in_side_process(request):
        raise NeedsSideProcess


HEAVY = Depends(_heavy)


async def end_in_api(request: Request, ending: Ending) -> Response:
    """For a request whose rest is mere waiting, which must not hold a side process. `ending` must pickle."""
    if not in_side_process(request):
        return await ending(request)
    request.scope["side_process"]["ending"] = ending
    return Response()

"""The OpenAPI document takes seconds to make, and the dashboard asks for it whenever it opens."""

from fastapi import FastAPI

from app.http import openapi
from app.http.routing import new_router


def test_the_document_is_made_once_for_each_version_of_the_code(monkeypatch, tmp_path):
    def paths(route, version):
        async def echo(number: int):
            return number

        (router := new_router("echoes")).get(route)(echo)
        (app := FastAPI()).router.routes += router.routes
        monkeypatch.setattr(openapi, "code_version", lambda: version)
        openapi.complete_openapi(app)
        return list(app.openapi()["paths"])

    monkeypatch.setattr(openapi, "CACHE_FOLDER", tmp_path)
    assert paths("/first", "a") == paths("/second", "a") == ["/first"]
    assert paths("/second", "b") == ["/second"]
    openapi.kept_document().write_text('{"paths": {"/cut sh')
    assert paths("/third", "b") == ["/third"]

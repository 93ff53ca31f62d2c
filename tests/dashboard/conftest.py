from contextlib import closing

import pytest

from tests.support.browser import chromium, watched_page
from tests.support.requests import everything
from tests.support.servers import Deployment


@pytest.fixture(scope="session")
def site(tmp_path_factory):
    with closing(Deployment(tmp_path_factory.mktemp("dashboard"))) as made:
        made.serve()
        yield made


@pytest.fixture(scope="module")
def api(site):
    """Emptied for each file, because forms start from what their user has already stored."""
    with site.client() as client:
        for kind in ("jobs", "aliases", "quotes", "resources"):
            # The newest come first, and so before what they rest on.
            for item in everything(client, kind):
                if "/example-" not in item["url"]:
                    client.delete(item["url"], params={"force": True}).raise_for_status()
        yield client


@pytest.fixture(scope="module")
def browser():
    with chromium() as opened:
        yield opened


@pytest.fixture(scope="module")
def context(browser, site):
    """A file's pages share its cache of scripts."""
    return browser.new_context(base_url=site.url)


@pytest.fixture
def page(context, site, api):
    with watched_page(context, site.url) as opened:
        yield opened

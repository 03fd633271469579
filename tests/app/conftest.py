import os
import shutil
import signal
import subprocess
import sys
from contextlib import contextmanager
from types import SimpleNamespace

import pytest
from playwright.sync_api import expect, sync_playwright

expect.set_options(timeout=90_000)  # a first run compiles


@contextmanager
def served(folder):
    """The app, with ``folder`` for its temporary files."""
    command = [sys.executable, "-m", "phenon", "app", "--no-browser", "--max-upload", "2"]
    environment = os.environ | {"TMPDIR": str(folder)}
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, env=environment) as process:
        try:
            address = process.stdout.readline().split()[-1]
            yield SimpleNamespace(address=address, folder=folder, process=process)
        finally:
            process.send_signal(signal.SIGTERM)


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with served(tmp_path_factory.mktemp("app")) as running:
        yield running


@pytest.fixture
def own_server(tmp_path):
    (tmp_path / "temporary").mkdir()
    with served(tmp_path / "temporary") as running:
        yield running


@pytest.fixture(scope="module")
def browser():
    if (chromium := shutil.which("chromium") or shutil.which("chromium-browser")) is None:
        reason = "Chromium is not on the PATH"
        pytest.fail(reason) if os.environ.get("CI") == "true" else pytest.skip(reason)
    with sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=chromium)


@pytest.fixture
def page(browser, server):
    """It fails the test if a script breaks or shows a dialogue, or if another host is asked."""
    with browser.new_context(viewport={"width": 1280, "height": 720}) as context:
        page, faults = context.new_page(), []
        page.on("pageerror", faults.append)
        page.on("dialog", faults.append)
        page.on("request", lambda each: each.url.startswith(server.address) or faults.append(each))
        page.goto(server.address)
        expect(page.get_by_text("Find the groups in your data")).to_be_visible()
        yield page
    assert not faults

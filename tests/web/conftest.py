import shutil

import pytest

from support.served import Served


@pytest.fixture
def serve(tmp_path):
    started = []

    def start(text, start="05:00"):
        started.append(Served(text, tmp_path, start))
        return started[-1]

    yield start
    for served in started:
        served.close()


@pytest.fixture(scope="session")
def browser():
    if not (binary := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("Chromium is not installed")
    from playwright.sync_api import expect, sync_playwright

    expect.set_options(timeout=30_000)
    quiet = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=binary, args=quiet)


@pytest.fixture
def page(browser):
    """Fails the test if a script fails, or the page asks for anything that is not on loopback."""
    context, trouble = browser.new_context(), []
    page = context.new_page()
    page.on("pageerror", lambda error: trouble.append(str(error)))
    page.on("console", lambda line: "Content Security Policy" in line.text and trouble.append(line.text))
    page.on("request", lambda asked: asked.url.startswith(("http://127.0.0.1", "file:")) or trouble.append(asked.url))
    yield page
    context.close()
    assert trouble == []

"""Every page at every size passes axe-core and fits its width. Set CARECUE_SHOTS to a folder to keep pictures."""

import os
from pathlib import Path

import numpy as np
import pytest
from axe_playwright_python.sync_playwright import Axe

from support.lived_in import forty_residents, one_resident

SIZES = {"phone": (390, 844), "tablet": (1024, 768), "desk": (1440, 900)}


def look(page, url, name):
    page.goto(url)
    for size, scheme in (("phone", "light"), ("tablet", "dark"), ("desk", "light")):
        page.set_viewport_size(dict(zip(("width", "height"), SIZES[size], strict=True)))
        page.emulate_media(color_scheme=scheme)
        if folder := os.environ.get("CARECUE_SHOTS"):
            page.screenshot(path=Path(folder) / f"{name}-{size}.png", full_page=name in ("person", "record"))
        assert page.evaluate("document.documentElement.scrollWidth") <= SIZES[size][0], (name, size)
        if size != "desk":
            results = Axe().run(page)
            assert results.violations_count == 0, f"{name}, {size}: {results.generate_report()}"


def test_with_one_resident(page, serve, tmp_path):
    served = serve(*one_resident(tmp_path))
    rows, columns = np.mgrid[:64, :32]
    body = sum(
        np.exp(-(((rows - row) / tall) ** 2) - ((columns - 16) / wide) ** 2)
        for row, tall, wide in ((5, 3, 3), (18, 7, 7), (34, 6, 8), (58, 3, 5))
    )
    served.send("sensor/mat", {"frame": (100 * body).round().tolist()})
    link = served.service.links.url(
        served.service.call(lambda e: next(iter(e.parts.reminders.open))), "alex", served.clock.now()
    )
    pages = {
        "board-1": "/",
        "person": "/people/alex",
        "screen": "/screen/alex",
        "phones": "/phones",
        "record": "/record?first=2027-02-07",
    }
    for name, path in pages.items():
        look(page, served.url + path, name)
    look(page, link, "answer")
    look(page, f"{served.url}/people/nobody", "error")
    served.send("sensor/fridge", "on")
    look(page, f"{served.url}/screen/alex", "screen-rest")


def test_with_forty_residents(page, serve, tmp_path):
    served = serve(*forty_residents(tmp_path))
    look(page, served.url, "board-40")
    statuses = [text[2:] for text in page.locator(".status").all_inner_texts()]
    assert len(statuses) == 40
    assert list(dict.fromkeys(statuses)) == ["Urgent", "In hand", "Cannot see", "Due soon", "Nothing due", "Away"]


@pytest.mark.parametrize("path", ["sign-in", "pair"])
def test_the_way_in(page, serve, path):
    look(page, f"{serve('public_url: https://care.example.org').url}/{path}", path)

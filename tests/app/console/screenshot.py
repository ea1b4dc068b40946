"""Take the picture for the README: `python -m tests.app.console.screenshot`."""

import io
import shutil
import tempfile
from contextlib import closing
from pathlib import Path

from PIL import Image
from playwright.sync_api import expect, sync_playwright

from tests.app.console.driver import FLAGS, Console
from tests.support.processes import ROOT
from tests.support.server import Server

WIDTH = 1200


def photograph(server):
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=FLAGS)
        page = browser.new_page(viewport={"width": WIDTH, "height": 1400}, device_scale_factor=1.5)
        console = Console(page, server)
        console.visit()
        page.get_by_role("button", name="Spam filter").click()
        console.solve()
        console.button("Try several caps").click()
        expect(page.get_by_role("link", name="Use a cap")).to_have_count(4)
        page.mouse.move(0, 0)
        page.evaluate("scrollTo(0, 0)")
        last = console.card("Cap what honest").bounding_box()
        height = last["y"] + last["height"] + 18
        return page.screenshot(clip={"x": 0, "y": 0, "width": WIDTH, "height": height})


if __name__ == "__main__":
    expect.set_options(timeout=60_000)
    with tempfile.TemporaryDirectory() as folder, closing(Server(Path(folder))) as server:
        picture = Image.open(io.BytesIO(photograph(server.start()))).convert("RGB")
    small = picture.quantize(128, Image.Quantize.MAXCOVERAGE, kmeans=1, dither=Image.Dither.NONE)
    small.save(ROOT / "docs/images/console.png", optimize=True)

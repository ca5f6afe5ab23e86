"""Draws docs/images/timetable.png: the first screen and the heat map of the timetable in the README.

It needs the `test` extra, and chromium on PATH.
"""

import io
import shutil
import tempfile
from pathlib import Path

import recorded
from PIL import Image
from playwright.sync_api import sync_playwright

import bpjax

PICTURE = Path(__file__).resolve().parents[1] / "docs" / "images" / "timetable.png"
WIDTH = 1100
COLOURS = 128
"""A palette of this size keeps the file small, and the text smooth."""


def main() -> None:
    network = recorded.example()
    week = bpjax.schedule(network, before="2026-05-25")
    if not week.converged:
        raise SystemExit("The timetable did not converge.")
    with tempfile.TemporaryDirectory() as scratch, sync_playwright() as playwright:
        bpjax.write_report(network, week, report := Path(scratch) / "report.html")
        page = playwright.chromium.launch(executable_path=shutil.which("chromium")).new_page()
        page.set_viewport_size({"width": WIDTH, "height": 1200})
        page.goto(report.as_uri())
        end = page.locator("#timetable .key").last.evaluate("key => key.getBoundingClientRect().bottom")
        screenshot = page.screenshot(clip={"x": 0, "y": 0, "width": WIDTH, "height": end + 10})
    Image.open(io.BytesIO(screenshot)).convert("RGB").quantize(COLOURS).save(PICTURE, optimize=True)
    print(f"{PICTURE}: {PICTURE.stat().st_size / 1000:.0f} kB")


if __name__ == "__main__":
    main()

"""Renew the manual's picture of the explorer: `python docs/screenshot.py`. It needs Chromium."""

import io
import shutil
from pathlib import Path

from PIL import Image
from playwright.sync_api import sync_playwright

import epoch

TARGET = Path(__file__).parent / "images" / "explorer.png"

with sync_playwright() as playwright, epoch.explore("takeoff", browser=False, wait=False) as shown:
    file = shutil.which("chromium") or shutil.which("chromium-browser")
    browser = playwright.chromium.launch(executable_path=file, channel=None if file else "chrome")
    page = browser.new_page(viewport={"width": 1280, "height": 650})
    page.goto(shown.url)
    page.get_by_role("button", name="Experiment twice as often").click()
    page.wait_for_selector("body[data-state=done]")
    picture = Image.open(io.BytesIO(page.screenshot())).convert("RGB")
    # A palette halves the file.
    picture.quantize(method=Image.Quantize.FASTOCTREE).save(TARGET, optimize=True)

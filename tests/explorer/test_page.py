"""The page in a real browser, served by the real command."""

import io
import os
import re
import shutil
import subprocess
import sys
from contextlib import contextmanager

import numpy as np
import polars as pl
import pytest
from playwright.sync_api import Error, expect, sync_playwright

import epoch
from epoch._statistics.estimates import estimate
from processes import press_ctrl_c, running

pytestmark = pytest.mark.filterwarnings("ignore::epoch.EpochWarning")

START = {"strategy": "fixed", "periods": 300}
COLUMN = """([name, column]) => Array.from(
    Bokeh.documents.map((page) => page.get_model_by_name(name)).find(Boolean).data[column])"""
KEEP_FILES = """() => {
    const address = URL.createObjectURL;
    URL.createObjectURL = (file) => address((window.saved = file));
}"""
HOSTILE = '''
import epoch
from epoch.models import Exercise, Lines
class Lesson:
    QUESTION = "<i>Why?</i>"
    PLOTS = [Lines("<b>all</b>", {"<b>one</b>": "middle"}), "middle"]
    EXERCISES = [Exercise("<b>Go</b>", {"drift": 2.0}, "<i>Look</i>")]
class Walk(epoch.Model, lesson=Lesson):
    """<img src=x onerror="alert(1)"> walks"""
    name = "<b>walk</b>"
    periods: int = 20
    drift: float = epoch.parameter(0.5, "<script>alert(2)</script> $$x$$")
    file: str = "data.csv"
    def start(self, state, rng):
        state.x, state.y = rng.normal(size=(2, 5))
    def step(self, state, rng):
        if self.drift > 5:
            raise ValueError("<i>too far</i>")
        state.x = state.x + self.drift
        state.middle = state.x.mean()
'''
ENDLESS = """
import epoch
def climb(seed, rate=0.5):
    height = 0.0
    while height < 1:
        height += rate
    return {"height": [height]}

model = epoch.from_function(climb)
"""


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        if address := os.environ.get("EPOCH_TEST_BROWSER"):
            yield playwright.chromium.connect_over_cdp(address)
            return
        file = shutil.which("chromium") or shutil.which("chromium-browser")
        try:
            browser = playwright.chromium.launch(
                executable_path=file, channel=None if file else "chrome"
            )
        except Error:
            if file:
                raise
            pytest.skip("needs Chromium or Chrome")
        yield browser


@contextmanager
def served(*words, **options):
    command = [sys.executable, "-m", "epoch", "explore", "--no-browser", *words]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with running(command, **pipes, **options) as process:
        yield re.search(r"http://127\.0\.0\.1:\d+/\w+/", process.stdout.readline())[0]
        press_ctrl_c(process)
        assert (process.communicate(timeout=60)[1], process.returncode) == ("", 130)


@pytest.fixture(scope="module")
def industry():
    words = "nelson-winter --set strategy=fixed --periods 300 --replicates 30 --output price"
    with served(*words.split()) as url:
        yield url


@contextmanager
def tab(browser, url, **options):
    """A page that logs no error or warning, and asks for nothing beyond its server."""
    page, trouble = browser.new_page(**options), []
    own = (url, url.replace("http", "ws"), "blob:" + url.rsplit("/", 2)[0], "data:")
    page.set_default_timeout(120_000)
    page.on("console", lambda said: said.type in ("error", "warning") and trouble.append(said.text))
    for event in ("pageerror", "dialog"):
        page.on(event, lambda what: trouble.append(what))
    for event in ("request", "websocket"):
        page.on(event, lambda asked: asked.url.startswith(own) or trouble.append(asked.url))
    page.goto(url)
    yield settle(page)
    page.close()
    assert trouble == []


def settle(page):
    page.wait_for_selector("body[data-state=done]")
    return page


def enter(page, name, text):
    page.get_by_role("textbox", name=name, exact=True).fill(text)
    page.keyboard.press("Enter")
    settle(page)


def drawn(page, source, column):
    return np.array(page.evaluate(COLUMN, [source, column]), dtype=float)


def prices(shocks=(), **changes):
    options = {"replicates": 30, "seed": 1, "shocks": shocks}
    result = epoch.simulate("nelson-winter", START | changes, **options)
    return result.series["price"].to_numpy().reshape(30, -1)


def assert_draws(page, source, runs):
    for column, level in {"q05": 0.05, "q25": 0.25, "median": 0.5, "q95": 0.95}.items():
        expected = np.quantile(runs, level, axis=0)
        assert drawn(page, source, column) == pytest.approx(expected, rel=1e-12)


def download(page, name):
    """Through the page, since the browser's own folder may be on another system."""
    page.evaluate(KEEP_FILES)
    with page.expect_download() as started:
        page.get_by_role("button", name=name).click()
    assert started.value.suggested_filename == name
    return page.evaluate("saved.text()")


@pytest.mark.slow
def test_slide_pin_shock_refuse_and_download(browser, industry):
    with tab(browser, industry) as page:
        assert_draws(page, "current price", prices())
        before = page.locator("figure").first.screenshot()
        page.get_by_role("slider", name="demand", exact=True).fill("5000")
        assert_draws(settle(page), "current price", pinned := prices(demand=5000))
        assert page.locator("figure").first.screenshot() != before
        page.locator(".plot").first.hover()
        expect(page.get_by_text("Runs: 30").first).to_be_visible(timeout=60_000)

        page.get_by_role("button", name="Pin", exact=True).click()
        page.get_by_text("Shocks", exact=True).click()
        page.get_by_label("Parameter").select_option("unit_cost")
        page.get_by_label("New value").fill("0.2")
        page.get_by_label("From period").fill("100")
        page.get_by_role("button", name="Add shock").click()
        shocked = prices([epoch.Shock(100, {"unit_cost": 0.2})], demand=5000)
        assert_draws(settle(page), "current price", shocked)
        assert_draws(page, "pinned price", pinned)
        ratios = np.exp(np.log(shocked / pinned).mean(axis=0))
        assert drawn(page, "ratio price", "mean") == pytest.approx(ratios)
        page.get_by_text("Outputs", exact=True).click()
        page.get_by_label("Scale").select_option("linear")
        settle(page)
        gaps = shocked - pinned
        assert drawn(page, "difference price", "mean") == pytest.approx(gaps.mean(axis=0))
        high = np.array([estimate(column).high for column in gaps.T], dtype=float)
        assert drawn(page, "difference price", "high") == pytest.approx(high, nan_ok=True)
        assert not gaps[:, :99].any()
        assert np.isfinite(high[99:]).sum() > 100

        enter(page, "rd_fixed", "7")
        box = page.get_by_role("textbox", name="rd_fixed")
        expect(box).to_have_accessible_description(re.compile("from 0 to 1, not 7"))
        expect(box).to_have_attribute("aria-invalid", "true")
        assert_draws(page, "current price", shocked)

        data = pl.read_csv(io.StringIO(download(page, "current.csv")))
        assert data["price"].to_list() == shocked.ravel().tolist()
        assert "--shock 100:unit_cost=0.2" in page.inner_text("#command")
        page.get_by_role("button", name="Remove").click()
        assert_draws(settle(page), "current price", pinned)

        page.get_by_role("button", name="Make imitation easy").click()
        fixed = (
            drawn(settle(page), f"{n} mean market_share_fixed", "mean")
            for n in ("current", "pinned")
        )
        assert next(fixed)[-1] > 0.5 > next(fixed)[-1]
        expect(page.get_by_text("the thrifty fixed rule")).to_be_visible()
        assert page.inner_text("#pinned .pinned") == "Pinned: imitation_ratio=0.25"


@pytest.mark.slow
def test_quick_moves_end_on_the_last_and_leave_another_tab_alone(browser, industry):
    with tab(browser, industry) as page, tab(browser, industry) as other:
        page.bring_to_front()
        page.get_by_role("slider", name="demand", exact=True).evaluate(
            """async (slider) => {
                for (let move = 1; move <= 100; move++) {
                    slider.value = move < 100 ? 1000 + 50 * move : 7500;
                    slider.dispatchEvent(new Event("input"));
                    await new Promise((resolve) => setTimeout(resolve, 5));
                }
            }"""
        )
        assert_draws(settle(page), "current price", prices(demand=7500))
        assert page.evaluate("Bokeh.documents.length") == 1
        other.bring_to_front()
        enter(other, "n_firms", "10")
        assert_draws(other, "current price", prices(n_firms=10))


@pytest.mark.slow
def test_the_keyboard_reaches_everything_on_a_narrow_screen(browser, industry):
    with tab(browser, industry, viewport={"width": 390, "height": 800}) as page:

        def go_to(selector):
            for _ in range(150):
                page.keyboard.press("Tab")
                if page.evaluate("(s) => document.activeElement.matches(s)", selector):
                    return
            pytest.fail(f"Tab never reaches {selector}")

        go_to("[type=range][aria-label=demand]")
        page.keyboard.press("ArrowRight")
        assert_draws(settle(page), "current price", runs := prices(demand=3050))
        go_to(".plot")
        ends = "() => (({start, end}) => [start, end])(Bokeh.documents[0].roots()[0].x_range)"
        page.keyboard.press("+")
        assert page.evaluate(ends) == pytest.approx([45.85, 255.15])
        page.keyboard.press("0")
        assert page.evaluate(ends) == [1, 300]
        go_to("#player summary")
        page.keyboard.press("Enter")
        page.wait_for_selector("#play:enabled")
        assert drawn(page, "run price", "value").tolist() == runs[0].tolist()
        go_to("#time")
        page.keyboard.press("Home")
        assert drawn(page, "agents", "value") == pytest.approx([1 / 20] * 20)
        page.keyboard.press("Shift+Tab")
        page.keyboard.press("Enter")
        expect(page.locator("#period")).not_to_have_text("1")
        assert page.evaluate("document.documentElement.scrollWidth") <= 390


@pytest.mark.slow
def test_a_users_text_stays_text_and_an_edit_is_loaded_and_can_be_stopped(browser, tmp_path):
    (file := tmp_path / "walk.py").write_text(HOSTILE)
    with served("walk.py", "--replicates", "8", cwd=tmp_path) as url, tab(browser, url) as page:
        page.get_by_role("button", name="<b>Go</b>").click()
        enter(settle(page), "drift", "6")
        page.get_by_text("Play one run").click()
        page.wait_for_selector("#play:enabled")
        for text in ("<b>walk</b>", "<img src=x", "<script>alert(2)", "<i>too far</i>", "<i>Why"):
            assert text in page.inner_text("body")
        assert page.locator("body :is(b, i, img, script)").count() == 0
        assert page.locator("[name=file]").get_attribute("readonly") == ""
        assert len(drawn(page, "agents", "x")) == 5
        page.get_by_text("Play one run").click()

        before = drawn(page, "current middle", "median")
        file.write_text(HOSTILE.replace("x.mean()", "x.maen()"))
        expect(page.locator("#edit")).to_contain_text("state.x.maen()", timeout=60_000)
        assert drawn(settle(page), "current middle", "median").tolist() == before.tolist()

        file.write_text(ENDLESS)
        page.get_by_role("slider", name="rate").fill("0")
        expect(page.locator("#pinned .pinned")).to_contain_text("before the edit", timeout=60_000)
        page.get_by_role("button", name="Stop").click()
        assert settle(page).inner_text("#status") == "Stopped. The plots are from before."
        enter(page, "rate", "0.75")
        assert drawn(page, "current height", "median").tolist() == [1.5]
        assert (page.inner_text("#edit"), page.locator("figure").count()) == ("", 1)

"""From a slider's move to the redrawn plots, in headless Chromium, and memory over many moves.

The clock is the page's. It stops at the frame after Bokeh has painted every plot with new data.
"""

import shutil
import statistics
import subprocess
import sys
from contextlib import contextmanager

import psutil
from playwright.sync_api import sync_playwright

MOVES = 21
SLIDER = "[type=range][aria-label=demand]"
OUTPUTS = ("price", "max_productivity", "total_profit", "equivalent_firms")
CASES = {"100 fixed-rule industries": ("fixed", 100), "20 mixed industries": ("mixed", 20)}

#: The milliseconds to the first picture and to the last.
MOVE = """async (slider, value) => {
    const frame = () => new Promise(requestAnimationFrame);
    const plots = Bokeh.index.roots.filter((view) => view.model.renderers).map((view) => {
        const source = view.model.renderers.map((r) => r.data_source)
            .find((source) => source.name?.startsWith("current"));
        const plot = {view, source, old: source.data, painted: source.data};
        view.repainted.connect(plot.note = () => { plot.painted = source.data; });
        return plot;
    });
    if (plots.length !== 4) throw new Error("four plots were expected");
    const began = performance.now();
    slider.value = value;
    slider.dispatchEvent(new Event("input"));
    const until = async (condition) => {
        do await frame(); while (!condition());
        return performance.now() - began;
    };
    const first = until(() => plots.every((plot) => plot.painted !== plot.old));
    const last = until(() => document.body.dataset.state === "done"
        && plots.every((plot) => plot.painted === plot.source.data));
    const times = await Promise.all([first, last]);
    for (const plot of plots) plot.view.repainted.disconnect(plot.note);
    return times;
}"""
DRAG = """async (slider, last) => {
    for (let move = 1; move <= 200; move++) {
        slider.value = move < 200 ? 1000 + 50 * (move % 120) : last;
        slider.dispatchEvent(new Event("input"));
        await new Promise((resolve) => setTimeout(resolve, 16));
    }
}"""


@contextmanager
def explorer(browser, strategy, replicates):
    words = f"explore nelson-winter --set strategy={strategy} --replicates {replicates}"
    words += "".join(f" --output {name}" for name in OUTPUTS)
    command = [sys.executable, "-m", "epoch", *words.split(), "--no-browser"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        try:
            page = browser.new_page(viewport={"width": 1400, "height": 900})
            page.goto(server.stdout.readline().split()[-1])
            page.wait_for_selector("body[data-state=done]")
            yield page, psutil.Process(server.pid)
            page.close()
        finally:
            server.terminate()


def spread(times):
    return f"{statistics.median(times):.0f} ms ({min(times):.0f} to {max(times):.0f})"


def memory(page, server):
    """Of the server and of the page's heap, after each round of 200 quick moves."""
    tools = page.context.new_cdp_session(page)
    for last in range(5000, 5600, 100):
        page.locator(SLIDER).evaluate(DRAG, last)
        page.wait_for_selector("body[data-state=done]")
        assert f"demand={last}" in page.inner_text("#command")
        tools.send("HeapProfiler.collectGarbage")
        heap = tools.send("Runtime.getHeapUsage")["usedSize"]
        yield f"{server.memory_info().rss / 1e6:.0f} and {heap / 1e6:.1f}"


if __name__ == "__main__":
    with sync_playwright() as playwright:
        file = shutil.which("chromium") or shutil.which("chromium-browser")
        browser = playwright.chromium.launch(
            executable_path=file, channel=None if file else "chrome"
        )
        for name, case in CASES.items():
            with explorer(browser, *case) as (page, server):
                times = []
                for move in range(MOVES):
                    page.wait_for_timeout(300)
                    times.append(page.locator(SLIDER).evaluate(MOVE, 2000 + 150 * move + 50))
                first, last = map(spread, zip(*times, strict=True))
                print(f"{name}: first picture {first}, all runs {last}", flush=True)
                print(f"  MB of server and page: {', '.join(memory(page, server))}", flush=True)

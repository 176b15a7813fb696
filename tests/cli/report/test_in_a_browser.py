"""The page as a reader uses it, in Chromium."""

import shutil

import numpy as np
import pandas as pd
import pytest
from playwright.sync_api import sync_playwright

from streamsc import StreamSC
from streamsc.cli import cli
from streamsc.cli.tickets import tickets
from streamsc.daemon import edits
from tests.cli.report.test_report import TRICK, make_state
from tests.insight.test_census import DAY, MONDAY, a_log

CHROMIUM = shutil.which("chromium") or shutil.which("google-chrome")
pytestmark = pytest.mark.skipif(not CHROMIUM, reason="there is no Chromium on the PATH")
TITLES = "#clusters tbody .title"


def of_a_pump(folder):
    """Low flow on two days, and then sixty days with no rows."""
    rng, days = np.random.default_rng(0), np.r_[0:20, 80:90].repeat(60)
    regimes = np.where(np.isin(days, [84, 85]), 2, rng.integers(2, size=len(days)))
    means = np.array([[130, 3, 70], [120, 1, 90], [30, 2, 80]])[regimes]
    frame = pd.DataFrame(means * rng.normal(1, 0.02, means.shape), columns=["flow", "load", "heat"])
    model = StreamSC(3, seed=0)
    model.learn_many(frame, t=MONDAY + DAY * days)
    model.recluster()
    model.rename(model.predict_one(frame.iloc[-1]), "Usual")
    model.save(folder / "s")


def of_a_log(folder):
    (lines, times), model = a_log(), StreamSC(logs=True, seed=0)
    model.learn_many([*lines[:-1], "kernel panic"], t=times)
    model.save(folder / "s")


def of_tickets(folder):
    model = StreamSC(2, text="body", seed=0)
    model.learn_many(tickets(1500)["body"].to_pylist())
    model.save(folder / "s")


def of_tricks(folder):
    make_state(folder, 12)
    edits.edit(folder / "s", edits.Edit([], dict.fromkeys(range(12), TRICK)))


@pytest.fixture(scope="module")
def opened(tmp_path_factory):
    made, errors = {}, []

    def open_page(make, width=1200, **options):
        if make not in made:
            make(folder := tmp_path_factory.mktemp("report"))
            made[make] = folder / "report.html"
            cli.main(["report", str(folder / "s"), "-o", str(made[make])], standalone_mode=False)
        page = browser.new_page(viewport={"width": width, "height": 800}, **options)
        page.on("pageerror", lambda error: errors.append(error))
        page.on("request", lambda each: each.url.startswith("http") and errors.append(each.url))
        page.goto(made[make].as_uri())
        return page

    with sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=CHROMIUM)
        yield open_page
    assert not errors


def texts(page, selector):
    return [" ".join(text.split()) for text in page.locator(selector).all_inner_texts()]


def test_a_regime_is_found_by_its_way_and_told_in_words(opened):
    page = opened(of_a_pump)
    page.fill("#search", "low flow")
    [title] = texts(page, TITLES)
    page.click(f"{TITLES} button")
    [panel] = texts(page, "#panel")
    assert title.startswith("flow low") and "New since 25 May 2026" in panel and "120 rows" in panel
    assert "It held from 25 May 2026 to 26 May 2026." in panel
    here, others = map(float, texts(page, "#features tr:nth-child(2) .number"))
    assert (here, others) == pytest.approx((30, 125), rel=0.03)
    assert page.evaluate("data.totals.filter(rows => !rows).length") == 60
    assert "--" not in page.inner_text("body")


def test_a_choice_moves_the_map_and_survives_a_level_and_a_reload(opened):
    page = opened(of_a_pump)
    page.get_by_role("button", name="Usual").last.click()
    colour = page.get_attribute("#panel h3 .dot", "style")
    assert page.evaluate("view.x == chosen().middle[0] && view.zoom > 1")
    page.click("#level-4")
    page.reload()
    assert page.get_attribute("#level-4", "aria-pressed") == "true"
    assert page.inner_text("#panel h3").startswith("Usual")
    assert page.get_attribute("#panel h3 .dot", "style") == colour
    page.click("#level-0")
    page.click("#level-2")
    assert page.inner_text("#panel h3") == "Usual"


def test_words_match_in_any_order_and_a_finer_level_is_pointed_to(opened):
    page = opened(of_tickets)
    found = []
    for query in ("password resetting", "RESET passwords"):
        page.fill("#search", query)
        found.append(texts(page, "#panel li"))
    assert found[0] == found[1] and len(found[0]) > 3
    page.click("#finer")
    assert page.evaluate("state.level > data.usual") and "password" in page.inner_text("#panel")


def test_a_rare_line_is_found_by_sorting_and_every_event_can_be_seen(opened):
    page = opened(of_a_log)
    page.click("#sort-first")
    assert texts(page, TITLES)[0] == "kernel panic"
    for _ in range(2):
        page.click("#sort-size")
    assert texts(page, "#clusters tbody .number")[0].startswith("1 ")
    page.click("#all-events")
    assert page.locator("#events li").count() == page.evaluate("data.events.length") > 20
    page.fill("#search", "row 2,999")
    assert texts(page, TITLES) == ["kernel panic"]
    page.fill("#search", "cluster 0")
    assert texts(page, "#clusters tbody .id")[0] == "0"


def test_the_focus_is_never_lost(opened):
    page = opened(of_a_log)
    line = page.locator(f"{TITLES} button").nth(3).get_attribute("id")
    steps = [
        (line, "Enter", "panel"),
        ("panel", "Escape", line),
        ("sort-size", "Enter", "sort-size"),
    ]
    for start, key, end in [
        *steps,
        ("more-clusters", "Enter", None),
        ("all-events", "Enter", "history"),
    ]:
        page.focus(f"#{start}")
        page.keyboard.press(key)
        assert page.evaluate("document.activeElement != document.body")
        assert end in (None, page.evaluate("document.activeElement.id"))


@pytest.mark.parametrize("make", [of_a_log, of_a_pump])
def test_it_fits_a_phone_in_a_dark_theme(opened, make):
    page = opened(make, 390, color_scheme="dark")
    width, height = page.evaluate("[document.body.scrollWidth, document.body.scrollHeight]")
    assert width <= 390 and height < 8000
    assert page.locator(TITLES).first.bounding_box()["width"] > 300
    assert page.evaluate("getComputedStyle(document.body).backgroundColor") == "rgb(13, 17, 23)"


def test_on_paper_labels_stay_by_their_dots_and_the_key_is_whole(opened):
    page = opened(of_a_log)
    page.evaluate("onbeforeprint(); onresize = matchMedia('print').onchange = null")
    page.emulate_media(media="print")
    page.set_viewport_size({"width": 700, "height": 900})
    gaps = page.evaluate("""[...$("labels").children].map(label => {
      const c = level().clusters.find(c => `label-${c.id}` == label.id);
      const [x, y] = inPixels(...c.middle);
      const box = label.getBoundingClientRect(), map = plot.getBoundingClientRect();
      return Math.max(box.left - map.left - x, map.left + x - box.right,
                      box.top - map.top - y, map.top + y - box.bottom)})""")
    assert len(gaps) > 5 and max(gaps) < 12
    assert page.locator("#clusters tbody .dot:visible").count() > 40
    assert (
        page.evaluate("getComputedStyle(document.querySelector('.dot')).printColorAdjust")
        == "exact"
    )


def test_users_text_stays_text(opened):
    page = opened(of_tricks)
    titles = texts(page, TITLES)
    assert len(set(titles)) == 12 and all(title.startswith(TRICK) for title in titles)
    page.fill("#search", "FRAC589")
    assert len(texts(page, TITLES)) == 1 and f"row 589 · {TRICK}589" in page.inner_text("#panel")
    page.fill("#search", "")
    box = page.locator("#dots circle").first.bounding_box()
    page.dispatch_event("#dots", "pointermove", {"clientX": box["x"], "clientY": box["y"]})
    assert page.inner_text("#tip").count(TRICK) == 2
    assert page.title() == "streamsc report" and not page.locator("a, form, iframe").count()
    assert page.evaluate("[...document.images].every(each => each.src.startsWith('data:'))")

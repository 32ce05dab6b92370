import pytest

from hil.bench import ContactChange
from hil.campaign import Run
from hil.campaign.results import ExpectedChange
from hil.report import shot_page, write_report
from tests.browser import chromium, tab  # noqa: F401
from tests.report.runs import ASSUMED, NASTY, NO_CONTACT, lost, mixed_stimuli, named_only, nasty, shot, stored


@pytest.fixture
def opened(tab):  # noqa: F811
    def visit(path, fragment=""):
        tab.page.goto(path.as_uri() + fragment)
        return tab.page

    yield visit
    assert (tab.errors, tab.outside) == ([], [])


def test_a_shot_opens_to_its_waveforms_phasors_and_estimates(twin_run, opened, tmp_path):
    with Run(twin_run) as run:
        result = run.result(1)
        (tmp_path / "shot.html").write_text(shot_page(run, 1), "utf-8")
    page = opened(write_report(twin_run, tmp_path / "report.html"))
    page.click("#explorer tbody tr")
    view = page.locator("dialog[open]")
    text = view.inner_text()
    assert all(method in text for method in result.estimates)
    assert f"{result.estimated_position:.5f}" in text
    assert f"{abs(complex(*result.relays[0].fault.current_a[0])) / 1000:.4g} kA" in text
    assert view.locator("figure .waveforms .trace").count() == 12
    assert view.locator(".window").count() == 2
    assert view.locator(".phasors").count() == 4
    assert "TRIP" in view.locator(".waveforms").first.text_content()
    page.keyboard.press("ArrowRight")
    page.wait_for_selector("h2:text('Shot 2')")
    page.keyboard.press("Escape")
    page.wait_for_selector("dialog", state="hidden")

    alone = opened(tmp_path / "shot.html").locator("#shot > div").inner_text()
    assert alone[alone.index("Type found") :] == text[text.index("Type found") :]


def test_the_table_filters_and_sorts_and_a_shot_says_what_it_lacks(opened, tmp_path):
    results = [shot(n, "PASS" if n % 10 else "FAIL", error=(-1) ** n * n / 1e4) for n in range(1, 31)]
    page = opened(write_report(stored(tmp_path, [*results, lost(31, {"fault_type": "BC"})])), "#shot-31")
    numbers = page.locator("#explorer tbody a").all_inner_texts
    assert "gave no evidence" in page.inner_text("dialog[open]")
    page.click("dialog >> text=Previous")
    page.wait_for_selector("dialog >> text=hil replay DIR 30")
    page.keyboard.press("Escape")
    page.click("#explorer >> text=Next")
    assert numbers() == [str(n) for n in range(21, 32)]
    page.select_option("#explorer select", "not passed")
    page.dblclick("#explorer >> text=Error (%)")
    assert numbers() == ["30", "20", "10", "31"]
    page.fill("#explorer input", "bc 0.5")
    assert numbers() == ["31"]


@pytest.mark.parametrize("make", [named_only, mixed_stimuli])
def test_a_shot_that_is_no_fault_shows_its_name_timeline_and_remarks(make, opened, tmp_path):
    page = opened(write_report(make(tmp_path)), "#shot-1")
    text = " ".join(page.inner_text("dialog[open]").split())
    assert all(each in text for each in ("underfrequency", ASSUMED, NO_CONTACT, "simulated"))
    assert "1.2500 S trip contact closes 1.3000 S breaker opens" in text
    page.keyboard.press("ArrowRight")
    page.wait_for_selector("dialog >> text=No contact changed.")
    text += page.inner_text("main") + page.inner_text("dialog[open]")
    assert not [word for word in ("undefined", "null", "NaN", "None") if word in text]
    page.keyboard.press("Escape")
    page.fill("#explorer input", "underfreq")
    assert page.locator("#explorer tbody a").all_inner_texts() == ["1"]


def test_the_timeline_is_drawn_with_each_window_met_or_missed(opened, tmp_path):
    measured = [(0.03, "trip", True), (0.07, "breaker", False), (0.18, "trip", False), (30.4, "close", True)]
    windows = [("trip", 0.02, 0.04, 0.03), ("close", 30.1, 30.3, 30.4), ("trip", 30.45, 30.5, None)]
    result = shot(
        timeline=[ContactChange(time_s, "S", signal, value) for time_s, signal, value in measured],
        expected_timeline=[
            ExpectedChange(relay="S", signal=signal, value=True, earliest_s=from_s, latest_s=to_s, measured_s=time_s)
            for signal, from_s, to_s, time_s in windows
        ],
    )
    page = opened(write_report(stored(tmp_path, [result])), "#shot-1")
    text = " ".join(page.inner_text("dialog[open]").split())
    assert "0.0300 S trip contact closes 0.0200 to 0.0400 MET 0.0700 S breaker opens" in text
    assert "30.4000 S close contact closes 30.1000 to 30.3000 MISSED never S trip contact closes" in text

    def spans(selector):
        boxes = (each.bounding_box() for each in page.locator(f".timeline {selector}").all())
        return [(box["x"], box["x"] + box["width"]) for box in boxes]

    (trip, close, _), (met,), (_, late) = spans(".bit"), spans(".PASS"), spans(".FAIL")
    assert met[0] + 5 < trip[0] < met[1] - 5  # although the shot is a thousand times as long as this window
    assert late[1] < close[0]
    assert "29.9 s" in page.locator(".timeline").text_content()


def test_a_relay_named_script_stays_text(opened, tmp_path):
    page = opened(write_report(nasty(tmp_path)), "#shot-1")
    text = page.inner_text("dialog[open]")
    assert f"Relay {NASTY}" in text
    assert "Relay =1+1" in text
    assert page.inner_text("h1") == NASTY
    assert page.locator("script").count() == 1

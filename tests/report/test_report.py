import re
import shutil

import numpy as np
import pytest
import shapely

import emharness

MARKUP = '<script>document.title = "ran"</script><b>$\\frac$'


@pytest.fixture
def shared_cache(share_cache, tmp_path):
    share_cache(tmp_path)


@pytest.mark.slow
def test_the_page_in_a_browser(shared_cache, tmp_path):
    playwright = pytest.importorskip("playwright.sync_api")
    if not shutil.which("chromium"):
        pytest.skip("needs chromium")
    broken = emharness.load(
        "notch", {"name": "z <i>$notch^$", "description": MARKUP, "check.0.expect": 5, "check.0.source": MARKUP}
    )
    for _ in range(2):
        emharness.validate("branch-line", broken, out=tmp_path, accuracy="draft")
    emharness.tune("branch-line", out=tmp_path, accuracy="draft", set={"pin": ["l1", "l2", "w2"]})
    emharness.curve("open-end", {"w": [1.09, 2]}, out=tmp_path, accuracy="draft")
    errors = []
    with playwright.sync_playwright() as driver:
        page, requests = (
            driver.chromium.launch(executable_path=shutil.which("chromium")).new_context(offline=True).new_page(),
            [],
        )
        page.on("request", lambda request: requests.append(request.url[:5]))
        page.on("console", lambda message: message.type == "error" and errors.append(message.text))
        page.on("pageerror", lambda error: errors.append(error))
        page.goto(emharness.write_report(out=tmp_path).as_uri())
        assert set(requests) <= {"file:", "data:"} and page.title() == "emharness report"
        assert page.locator("h2").all_inner_texts() == [
            "Failures",
            "z <i>$notch^$ failed",
            "branch-line-tuned missed",
            "branch-line ok",
            "open-end",
        ]
        assert MARKUP in page.inner_text("#design-1")
        first, *missed = page.locator("#failures li").all_inner_texts()
        assert "transmission_zero_1 is" in first and any(
            "branch-line-tuned: return_loss_db is" in line for line in missed
        )
        assert page.locator("#failures a").last.get_attribute("href") == "#design-2"
        assert page.eval_on_selector_all("img", "all => all.filter(i => i.naturalWidth > 100).length") == 3
        for box in page.locator(".chart").all():
            box.scroll_into_view_if_needed()
            box.locator(".main-svg").first.wait_for()
        titles = [text.split("\n")[0] for text in page.locator("#design-1 figcaption").all_inner_texts()]
        assert titles == ["Response", "Smith chart", "Group delay of S21", "History of transmission_zero_1"]
        assert "specification" in page.locator("#design-2 .legend").first.text_content()
        response = page.locator("#design-1 .plot").first
        response.hover(position={"x": 250, "y": 150})
        assert "S21 full wave : −" in response.locator(".hoverlayer .legend").text_content()
        page.mouse.down()
        response.hover(position={"x": 330, "y": 200}, force=True)
        page.mouse.up()
        low, high = response.evaluate("plot => plot.layout.xaxis.range")
        assert high - low < 2 and not errors
        page.set_viewport_size({"width": 400, "height": 800})
        assert page.evaluate("document.documentElement.scrollWidth") <= 400


@pytest.mark.slow
def test_the_page_opens_with_a_miss_that_is_known_as_well(shared_cache, tmp_path):
    excused = {"check.0.expect": 5, "check.0.reference": "specification", "check.0.known": "The stub is too long."}
    emharness.validate("notch", emharness.load("notch", excused | {"name": "off"}), out=tmp_path, accuracy="draft")
    opening = emharness.write_report(out=tmp_path).read_text().split("<nav>")[0]
    assert "Nothing failed.</p>" in opening
    assert 'Known disagreements: <a href="#design-2">off</a> </p>' in opening


@pytest.mark.slow
def test_a_design_that_the_last_night_left_out_is_not_shown_as_ok(shared_cache, tmp_path):
    emharness.validate("notch", emharness.load("notch", {"name": "removed"}), out=tmp_path, accuracy="draft")
    emharness.validate("notch", out=tmp_path, accuracy="draft")
    headings = re.findall(r"(?s)<h2.*?</h2>", emharness.write_report(out=tmp_path).read_text())
    assert ["not run" in heading for heading in headings if "removed" in heading] == [True]


def test_at_the_notch_the_stub_carries_a_quarter_wave_and_the_output_nothing(simulate):
    result = simulate("notch", fields="3.671 GHz")
    fields = emharness.open_result(result.files["store"]).fields
    x, y = np.meshgrid(fields.x * 1e3, fields.y * 1e3, indexing="ij")

    def mean(values, *box):
        return values[shapely.intersects_xy(shapely.box(*box), x, y)].mean()

    root, tip = (-0.3, 1, 0.3, 2), (-0.3, 11.3, 0.3, 12.3)
    assert mean(fields.current, *root) > 5 * mean(fields.current, *tip) and mean(fields.strength, *tip) > 3 * mean(
        fields.strength, *root
    )
    assert mean(fields.current, 3, -0.3, 4, 0.3) < 0.05 * mean(fields.current, *root)

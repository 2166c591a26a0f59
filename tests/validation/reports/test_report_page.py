import shutil

import pytest

import settraj as st
from tests.support import case
from tests.validation.reports.test_audit_plots import long_run
from validation.theory.statements import TheoryReport

HOSTILE = "<script>document.title='ran'</script><img src=x> $\\bad{$ & \"quoted\""


@pytest.fixture(scope="module")
def browser():
    playwright = pytest.importorskip("playwright.sync_api")
    if not shutil.which("chromium"):
        pytest.skip("needs Chromium on the PATH")
    with playwright.sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=shutil.which("chromium"))


def opened(browser, report, path):
    st.write_report(report, path)
    page, requests = browser.new_page(offline=True), []
    page.on("request", lambda request: requests.append(request.url))
    page.goto(path.as_uri())
    assert [url for url in requests if not url.startswith("data:")] == [path.as_uri()]
    assert page.evaluate("[...document.images].every(image => image.naturalWidth > 300)")
    assert page.evaluate("document.documentElement.scrollWidth <= window.innerWidth")
    return page


@pytest.mark.parametrize("name", ["crossing", "finite-poisson"])
def test_the_page_is_self_contained_and_names_stay_text(name, browser, tmp_path):
    scenario = (
        case(name).up_to(2).replace(name=HOSTILE, queries=[st.Region(HOSTILE, [st.Visit(1)])])
    )
    page = opened(browser, st.verify(scenario, seed=4), tmp_path / "report.html")
    assert page.title() == page.inner_text("h1") == "settraj: pass"
    assert page.inner_text("h2") == f"{HOSTILE}: pass" and not page.locator("script").count()
    assert page.locator("img").count() == (4 if name == "crossing" else 3)
    assert not page.locator("details td").first.is_visible()
    page.click("summary")
    assert page.locator("details td").first.is_visible() and st.__version__ in page.inner_text(
        "body"
    )


def test_the_theory_page_shows_a_failure_and_the_tree(browser, tmp_path):
    page = opened(browser, TheoryReport((st.Check("Lemma 1", "fail"),)), tmp_path / "theory.html")
    assert page.inner_text("td.fail") == "fail" and page.locator("img[alt*='tree']").count() == 1


def test_the_page_of_a_long_audit_is_small(browser, tmp_path):
    page = opened(browser, long_run(300, wrong_at=200), tmp_path / "audit.html")
    assert page.title() == "settraj: fail" and page.locator("img").count() == 3
    assert page.locator("td.fail").count() == page.locator("td.inconclusive").count() == 1
    assert (tmp_path / "audit.html").stat().st_size < 200_000

import shutil
import subprocess
from html.parser import HTMLParser

import pytest
from study_cases import two_units

from dispatchqp import solve, sweep

NAME = "<script>document.title = 'run'</script>"
BROWSER = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)


class Page(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags, self.texts, self.links = [], [], []
        self.feed(text)

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.links += [value for name, value in attributes if name.endswith(("href", "src"))]

    def handle_data(self, data):
        self.texts.append(data.strip())


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    path = tmp_path_factory.mktemp("report") / "new folder" / "page.html"
    names = {"name": NAME, "generator.G1.name": NAME, "generator.G2.name": "$x$ & 北京", "generator.G4.name": "<b>"}
    solve("nigeria", {"sales.price": 60, **names}).report(path)
    return path


def check(page):
    assert not {"script", "iframe", "img"} & set(page.tags)
    assert page.texts.count(NAME) == 3  # the title, the heading and the legend
    assert "$x$ & 北京" in page.texts
    assert page.tags.count("svg") == 2
    warning = "The penalty factor is negative for <b>, which rewards their emissions."
    order = [page.texts.index(text) for text in ("−93,503.16", "converged", warning, "Dispatch", "power (MW)")]
    assert order == sorted(order)


def test_a_report_stands_alone_and_shows_text_as_typed(report):
    text = report.read_text("utf-8")
    check(Page(text))
    assert all(link.startswith(("#", "data:")) for link in Page(text).links)
    assert "http" not in text.replace("http-equiv", "")


@pytest.mark.skipif(BROWSER is None, reason="Chromium is not installed")
def test_a_browser_loads_it_offline_without_complaint(report, tmp_path):
    offline = ["--disable-background-networking", "--host-resolver-rules=MAP * ~NOTFOUND", "--no-proxy-server"]
    plain = ["--headless", "--no-sandbox", "--disable-gpu", "--enable-logging=stderr", f"--user-data-dir={tmp_path}"]
    command = [BROWSER, *plain, *offline, "--dump-dom", report.as_uri()]
    done = subprocess.run(command, capture_output=True, encoding="utf-8", errors="replace", timeout=120, check=True)
    check(Page(done.stdout))
    assert "CONSOLE" not in done.stderr


def test_a_case_without_a_schedule_gets_a_page_that_says_why(tmp_path):
    solve(two_units(), {"load.town.demand": [100, 230]}).report(tmp_path / "page.html")
    page = Page((tmp_path / "page.html").read_text("utf-8"))
    assert "infeasible" in page.texts
    assert any("30 MW short" in text for text in page.texts)
    assert "svg" not in page.tags


def test_a_studys_page_has_its_rows_and_their_reasons(tmp_path):
    sweep(two_units(), {"load.town.demand": [50, NAME]}).report(tmp_path / "page.html")
    page = Page((tmp_path / "page.html").read_text("utf-8"))
    assert {"partly solved", "1,000.00", "invalid", NAME} <= set(page.texts)
    assert any(text.startswith("load.town.demand: is") for text in page.texts)
    assert "script" not in page.tags

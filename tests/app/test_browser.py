"""The app, as a browser and other programs on the computer meet it."""

import http.client
import io
import json
import shlex
import signal
import socket
import zipfile
from dataclasses import replace
from pathlib import Path
from urllib.parse import urlsplit

import numpy as np
import openpyxl
import pandas as pd
import psutil
import pyreadstat
import pytest
from playwright.sync_api import expect

from phenon import Study
from phenon.datasets import make_mixture
from tests.flawed_studies import answers

pytestmark = [
    pytest.mark.xdist_group("app"),
    pytest.mark.filterwarnings("ignore::phenon.PhenonWarning"),
]
SCRIPT = "<script>alert(1)</script><img src=x onerror=alert(2)>"


def upload(page, name, content):
    content = content.to_csv(index=False).encode() if isinstance(content, pd.DataFrame) else content
    Path(name).write_bytes(content)
    page.set_input_files("#file", name)


def press(page, label):
    page.get_by_role("button", name=label).first.click()


def open_tab(page, label):
    page.get_by_role("tab", name=label).click()


def download(page, label):
    with page.expect_download(timeout=90_000) as waiting:
        page.get_by_role("link", name=label, exact=True).click()
    return Path(waiting.value.path()).read_bytes()


def test_from_upload_to_download_and_the_same_by_command_and_python(page, run, survey):
    rng, n_rows = np.random.default_rng(0), len(survey)
    extra = {"again": survey["gym"], "age": rng.integers(20, 70, n_rows), SCRIPT: SCRIPT}
    data = survey.assign(**extra, mood=rng.choice([1, 2, 3, -99], n_rows))
    data.loc[::2, SCRIPT] = "plain"
    upload(page, "my survey.csv", data)
    press(page, "Read them as missing")
    expect(page.locator("#command")).to_contain_text("--missing -99")
    expect(page.get_by_text("look like codes")).to_have_count(0)
    press(page, "Leave out the copies")
    expect(page.get_by_role("checkbox", name="again")).not_to_be_checked()
    page.click("#undo-1")
    expect(page.get_by_role("checkbox", name="again")).to_be_checked()
    page.get_by_role("checkbox", name="again").uncheck()
    page.get_by_label("Other use of age").select_option("Covariate")
    page.get_by_label("Kind of mood").select_option("ordinal")
    page.fill("#n_clusters", "2..3")
    expect(page.locator("#command")).to_contain_text("--ordinal mood --covariates age -k 2..3")
    press(page, "Find the clusters")
    expect(page.locator("#clusters .found")).to_contain_text("clusters in 600 rows")
    expect(page.locator("#clusters")).to_contain_text(SCRIPT)

    open_tab(page, "Compare K")
    expect(page.get_by_role("img", name="Flow between solutions")).to_be_visible()
    page.locator("#compare [aria-pressed=false]").click()
    expect(page.locator("#command")).to_contain_text("--adopt")
    open_tab(page, "Clusters")
    expect(page.locator("#clusters .found")).to_have_text(page.text_content("#compare .found"))
    page.fill("#name-0", f"a, {SCRIPT}")
    page.keyboard.press("Enter")
    expect(page.locator("#clusters article").first).to_contain_text(f"a, {SCRIPT}")

    open_tab(page, "Download")
    model = json.loads(download(page, "Model"))
    run(*shlex.split(page.text_content("#command"))[1:], "-o", "out", "--no-report")
    exec(page.text_content("#python") + "\nresults.model.save('python.json')", {})
    for path in ("out/model.json", "python.json"):
        other = json.loads(Path(path).read_text())
        for key in ("items", "shares", "families", "log_likelihood", "cluster_names", "selected"):
            assert other[key] == model[key]
    Path("own.toml").write_bytes(download(page, "Study"))
    assert Study.load("own.toml") == replace(Study.load("out"), no_report=False)
    assert b"&lt;script&gt;" in download(page, "Report")
    assert "Covariates" in openpyxl.load_workbook(io.BytesIO(download(page, "Workbook")))
    Path("own.sav").write_bytes(download(page, "SPSS"))
    expect(page.locator(".shiny-notification-warning").first).to_contain_text("<script>")
    clusters = pyreadstat.read_sav("own.sav")[0]["cluster"]
    assert clusters.tolist() == pd.read_csv("out/assignments.csv")["cluster"].tolist()


def test_a_finding_on_the_fit_comes_first_and_its_button_fits_again(page, run):
    rng = np.random.default_rng(0)
    data = answers(rng, 400, 8)
    upload(page, "s.csv", data.assign(q2=data["q0"].where(rng.random(400) < 0.9, data["q2"])))
    expect(page.locator("#heading")).to_contain_text("8 items")
    page.fill("#n_clusters", "2")
    expect(page.locator("#command")).to_contain_text("-k 2")
    press(page, "Find the clusters")
    expect(page.locator("#clusters .found + .remark.serious")).to_contain_text("'q0' and 'q2'")
    shown = page.inner_text("#clusters")
    assert shown.count(page.inner_text("#clusters .serious span").removeprefix("Serious: ")) == 1
    assert "--dependence" not in shown
    assert "Verdict: types" in shown
    press(page, "Use that model, and fit again")
    expect(page.locator("#command")).to_contain_text("--dependence")
    expect(page.locator("#clusters .remark.serious")).to_have_count(0)
    expect(page.locator("#finds_pairs")).to_be_checked()
    expect(page.locator("#staleness")).to_be_empty()
    open_tab(page, "Columns")
    press(page, "Undo")
    expect(page.locator("#finds_pairs")).not_to_be_checked()
    expect(page.locator("#command")).not_to_contain_text("--dependence")


def test_a_bad_file_a_large_one_and_cancelling_leave_the_session_alive(page, run):
    upload(page, "bad.sav", b"$FL2" + bytes(300))
    usual = run("inspect", "bad.sav", status=2).err.removeprefix("Error: ")
    expect(page.get_by_role("alert")).to_have_text(usual)
    upload(page, "large.csv", bytes(2_000_001))
    expect(page.get_by_role("alert")).to_contain_text("over 2 MB")

    upload(page, "wide.csv", make_mixture(1200, 500, 3, n_levels=2, random_state=0)[0])
    expect(page.locator("#heading")).to_contain_text("500 items")
    page.fill("#n_clusters", "2..200")
    expect(page.locator("#command")).to_contain_text("2..200")
    press(page, "Find the clusters")
    expect(page.locator("#progress")).to_contain_text("clusters, start")
    press(page, "Cancel")
    expect(page.locator("#progress")).to_be_empty()
    expect(page.get_by_role("alert")).to_be_empty()

    press(page, "Untick all shown")
    page.focus("#tick-1")
    for key in ("Space", "ArrowDown", "Space", "Escape", "Shift+Tab"):
        page.keyboard.press(key)
    page.keyboard.type("1")
    expect(page.locator("#command")).to_have_text(
        "phenon fit wide.csv --ignore 3:500 -k 1 --seed 0"
    )
    for key in ("Tab", "Enter"):
        page.keyboard.press(key)
    expect(page.locator("#clusters .found")).to_contain_text("1 cluster in")
    open_tab(page, "Download")
    assert "profiles.pdf" in zipfile.ZipFile(io.BytesIO(download(page, "Figures"))).namelist()


def test_only_uploads_are_read(page, tmp_path):
    (tmp_path / "secret.csv").write_text("a,b\n1,2\n2,1\n")
    claimed = [{"name": "secret.csv", "datapath": str(tmp_path / "secret.csv")}]
    page.evaluate("files => Shiny.setInputValue('file', files)", claimed)
    expect(page.get_by_role("alert")).to_contain_text("upload has failed")
    assert (tmp_path / "secret.csv").exists()


def status_of(server, path=None, method="GET", **headers):
    address = urlsplit(server.address)
    connection = http.client.HTTPConnection(address.netloc, timeout=30)
    named = {name.replace("_", "-"): value for name, value in headers.items()}
    connection.request(method, address.path if path is None else path, headers=named)
    status = connection.getresponse().status
    connection.close()
    return status


def test_the_token_the_host_and_the_origin_are_required(server):
    address = urlsplit(server.address)
    assert status_of(server) == status_of(server, Origin=f"http://{address.netloc}") == 200
    for path in ("/", "/static/app.js", f"/{'x' * 32}/", f"{address.path[:-1]}x/"):
        assert status_of(server, path) == 403
    assert status_of(server, Host=f"example.org:{address.port}") == 403
    assert status_of(server, method="POST", Content_Length="2000001") == 413

    upgrade = {"Connection": "Upgrade", "Upgrade": "websocket", "Sec_WebSocket_Version": "13"}
    upgrade["Sec_WebSocket_Key"] = "AAAAAAAAAAAAAAAAAAAAAA=="
    assert status_of(server, f"{address.path}websocket/", **upgrade) == 101
    assert status_of(server, "/websocket/", **upgrade) == 403
    for origin in ("http://example.org", "null", f"http://127.0.0.1:{address.port + 1}"):
        assert status_of(server, Origin=origin) == 403
        assert status_of(server, f"{address.path}websocket/", Origin=origin, **upgrade) == 403
    sockets = psutil.Process(server.process.pid).net_connections()
    assert {each.laddr.ip for each in sockets} == {"127.0.0.1"}


def test_nothing_is_left_behind(browser, own_server, run, survey):
    with browser.new_page() as page:
        page.goto(own_server.address)
        expect(page.get_by_text("Find the groups in your data")).to_be_visible()
        upload(page, "s.csv", survey)
        expect(page.locator("#heading")).to_contain_text("600 rows")
        assert list(own_server.folder.rglob("s.csv"))
        workers = psutil.Process(own_server.process.pid).children()
        own_server.process.send_signal(signal.SIGINT)
        assert own_server.process.wait(30) == 130
    assert len(workers) == 2
    assert not psutil.wait_procs(workers, 10)[1]
    assert not list(own_server.folder.iterdir())


def test_a_port_that_is_taken_is_named(run):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        assert "Cannot listen" in run("app", "--port", taken.getsockname()[1], status=2).err

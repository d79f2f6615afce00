"""Files and long messages go between a browser and the desktop's server, whole."""

import asyncio
import threading
from concurrent.futures import Future
from types import SimpleNamespace

import numpy as np
import panel as pn
import pytest
from playwright.sync_api import expect
from tornado.ioloop import IOLoop

from spatialapp.layouts.frame.page import outer_page
from spatialapp.layouts.hosting.server import listen
from spatialapp.layouts.hosting.sockets import BYTES_PER_PIECE
from spatialapp.layouts.widgets.browser import Downloads
from spatialapp.layouts.widgets.controls import button
from spatialapp.layouts.widgets.upload import UploadButton, upload_button
from tests.layouts.browser import download, give, open_page

pytestmark = pytest.mark.slow

MB = 2**20
NOISE = np.random.default_rng(0).bytes(5 * MB)


@pytest.fixture(scope="module")
def bench():
    """A page with nothing but these widgets. `received` lists what its buttons were given."""
    bench = SimpleNamespace(received=[], content=b"")

    def new_page():
        def note(names, contents):
            bench.received.append((names, contents))
            count.object = f"{len(bench.received)} received"

        count = pn.pane.Str("Ready")
        one = upload_button("Table", [".csv"], note)
        several = upload_button("Map", [".shp", ".dbf"], note)
        several.param.update(multiple=True, largest=6 * MB)
        downloads = Downloads()
        send = button("Download", lambda: downloads.send("größe.bin", bench.content))

        bench.box = pn.widgets.TextInput(max_length=2**30, visible=False)
        bench.box.param.watch(lambda event: note("box", event.new), "value")
        return outer_page([], [count, one, several, send, downloads, bench.box])

    def serve():
        asyncio.set_event_loop(asyncio.new_event_loop())
        started.set_result(listen(new_page, loop=IOLoop.current()))
        IOLoop.current().start()

    started = Future()
    threading.Thread(target=serve, daemon=True).start()
    listening = started.result(timeout=150)
    with open_page() as bench.page:
        bench.page.goto(listening.url)
        expect(bench.page.get_by_text("Ready")).to_be_visible()
        yield bench
        assert bench.page.errors == []
    listening.server.io_loop.add_callback(listening.server.stop)
    listening.server.io_loop.add_callback(listening.server.io_loop.stop)


def upload(bench, label, folder, files):
    for name, content in files.items():
        (folder / name).write_bytes(content)
    give(bench.page, label, *(folder / name for name in files))


def next_received(bench, action):
    expected = len(bench.received) + 1
    action()
    expect(bench.page.get_by_text(f"{expected} received")).to_be_visible()
    return bench.received[-1]


@pytest.mark.parametrize("size", [0, 1, BYTES_PER_PIECE, BYTES_PER_PIECE + 1, 2 * MB, 5 * MB])
def test_a_file_arrives_whole_each_time_that_it_is_chosen(bench, tmp_path, size):
    for _ in range(2):
        arrived = next_received(bench, lambda: upload(bench, "Table", tmp_path, {"Fälle.CSV": NOISE[:size]}))
        assert arrived == ("Fälle.CSV", NOISE[:size])
        assert bench.page.locator("input[type=file]").first.input_value() == ""


def test_several_files_arrive_together_without_those_of_other_kinds(bench, tmp_path):
    files = {"a.shp": NOISE, "a.sbn": b"index", "a.dbf": b""}
    assert next_received(bench, lambda: upload(bench, "Map", tmp_path, files)) == (["a.shp", "a.dbf"], [NOISE, b""])


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({"a.shp": NOISE * 2}, "'a.shp' is over the limit of 6 MB"),
        ({"a.shp": NOISE, "a.dbf": NOISE}, "'a.shp', 'a.dbf' are together over the limit of 6 MB"),
        ({"a&amp;b.pdf": b"x"}, "'a&amp;b.pdf' cannot be used here. Choose a file that ends in .shp, .dbf."),
    ],
)
def test_a_file_that_is_not_sent_gets_a_message_until_the_next_is(bench, tmp_path, files, message):
    upload(bench, "Map", tmp_path, files)
    expect(bench.page.get_by_role("alert")).to_contain_text(message)
    assert next_received(bench, lambda: upload(bench, "Map", tmp_path, {"b.shp": b"b"})) == (["b.shp"], [b"b"])
    expect(bench.page.get_by_role("alert")).to_have_count(0)


def test_the_server_keeps_to_the_limit_whatever_the_browser_sends():
    received = []
    picker = UploadButton(lambda *file: received.append(file), largest=5)
    for last_chunk in (b"def", b"de"):
        picker._handle_msg({"name": "a", "start": 0, "content": b"abc", "first": True, "last": False})
        picker._handle_msg({"name": "a", "start": 3, "content": last_chunk, "first": False, "last": True})
    assert received == [("a", b"abcde")]


@pytest.mark.parametrize("size", [0, 3 * MB])
def test_the_same_content_is_downloaded_twice(bench, tmp_path, size):
    bench.content = NOISE[:size]
    for _ in range(2):
        path = download(bench.page, "Download", tmp_path)
        assert (path.name, path.read_bytes()) == ("größe.bin", bench.content)
        path.unlink()


def test_long_text_is_not_harmed_by_being_cut_within_a_letter(bench):
    box = f"Bokeh.documents[0].get_model_by_id('{next(iter(bench.box._models.values()))[0].id}')"
    text = "".join(["é", "€", "😀"][number % 3] for number in range(3 * BYTES_PER_PIECE))
    assert next_received(bench, lambda: bench.page.evaluate(f"(text) => {{ {box}.value = text }}", text))[1] == text

    bench.box.value = text[::-1]
    bench.page.wait_for_function(f"(text) => {box}.value == text", arg=text[::-1])


def test_an_empty_file_gets_the_readers_message_in_the_app(bench, server, tmp_path):
    url, _ = server
    page = bench.page.context.new_page()
    page.goto(url)
    (path := tmp_path / "nothing.geojson").touch()
    give(page, "Map", path)
    expect(page.get_by_role("alert")).to_contain_text("'nothing.geojson' is empty")
    page.close()

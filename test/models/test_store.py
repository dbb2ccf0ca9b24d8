"""Downloads, from a server of the test's own on loopback."""

import dataclasses
import hashlib
import http.server
import resource
import socket
import threading

import pytest

from mot_ros import Pipeline, Settings
from mot_ros.cli.main import main
from mot_ros.models import store
from support import Heard

CONTENT = bytes(range(256)) * 1000


class Author(http.server.BaseHTTPRequestHandler):
    def do_GET(self):
        fault = self.path.split("/")[1]
        self.server.requests += 1
        self.send_response({"missing": 404, "moved": 302}.get(fault, 200))
        self.send_header("Location", "/whole/net.onnx")
        self.send_header("Content-Length", str(len(CONTENT)))
        self.end_headers()
        self.wfile.write({"cut": CONTENT[:999], "wrong": CONTENT[::-1]}.get(fault, CONTENT))

    def log_message(self, *_):
        pass


@pytest.fixture
def serve(tmp_path, monkeypatch):
    """Makes every model of the store one file of that server."""
    server = http.server.HTTPServer(("127.0.0.1", 0), Author)
    server.requests = 0
    threading.Thread(target=server.serve_forever, args=(0.01,)).start()

    def offer(fault="whole", port=server.server_port):
        facts = {
            "url": f"http://127.0.0.1:{port}/{fault}/net.onnx",
            "size": len(CONTENT),
            "sha256": hashlib.sha256(CONTENT).hexdigest(),
        }
        monkeypatch.setattr(
            store, "MODELS", {name: dataclasses.replace(each, **facts) for name, each in store.MODELS.items()}
        )
        monkeypatch.delenv("MOT_ROS_OFFLINE", raising=False)
        return server

    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    yield offer
    server.shutdown()
    server.server_close()


def files(folder):
    return [each for each in folder.rglob("*") if each.is_file()]


@pytest.mark.parametrize("way", ["whole", "moved"])
def test_a_model_is_fetched_once_with_progress_and_again_when_damaged(way, serve):
    server, shares = serve(way), []
    path = store.obtain("yolox_nano", shares.append)
    assert path.read_bytes() == CONTENT and len(shares) > 2 and shares[-1] == 1
    before = server.requests
    assert store.obtain("yolox_nano") == path and server.requests == before
    path.write_bytes(CONTENT[:50])
    assert store.obtain("yolox_nano").read_bytes() == CONTENT


@pytest.mark.parametrize(("fault", "cause"), [("cut", "cut off"), ("wrong", "SHA-256"), ("missing", "Not Found")])
def test_a_bad_download_is_one_line_and_leaves_nothing(fault, cause, serve, tmp_path, capsys):
    serve(fault)
    assert main(["models", "fetch", "yunet"]) == 2
    assert cause in capsys.readouterr().err.splitlines()[-1] and not files(tmp_path)


def test_a_full_disk_leaves_nothing(serve, tmp_path):
    serve()
    usual = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (100_000, usual[1]))
    try:
        with pytest.raises(store.ModelUnavailable, match="too large"):
            store.obtain("yunet", lambda _: None)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, usual)
    assert not files(tmp_path)


def test_a_cache_that_cannot_be_written_is_named(serve, tmp_path):
    serve()
    (tmp_path / "cache").write_text("in the way")
    with pytest.raises(store.ModelUnavailable, match=r"cannot write.*MOT_ROS_MODELS"):
        store.obtain("yunet")


def test_a_network_that_never_answers_gives_one_standing_warning(serve, monkeypatch):
    monkeypatch.setattr(store, "_PATIENCE", 0.1)
    with socket.create_server(("127.0.0.1", 0)) as mute:
        serve(port=mute.getsockname()[1])
        pipeline = Pipeline(Settings(), Heard())
    (line,) = pipeline.notices.lines
    assert "no answer" in line and "mot-ros models" in line and list(pipeline.notices.active.values()) == [line]


def test_offline_nothing_is_asked_for_and_the_users_folder_comes_first(serve, tmp_path, monkeypatch, capsys):
    server = serve()
    monkeypatch.setenv("MOT_ROS_OFFLINE", "1")
    monkeypatch.setenv("MOT_ROS_MODELS", str(tmp_path))
    assert main(["models", "fetch"]) == 2 and "MOT_ROS_OFFLINE" in capsys.readouterr().err
    (tmp_path / "net.onnx").write_bytes(CONTENT)
    for command in (["models"], ["models", "path", "yolox_nano"]):
        assert main(command) == 0 and str(tmp_path / "net.onnx") in capsys.readouterr().out
    (tmp_path / "net.onnx").write_bytes(CONTENT[:-1])
    assert main(["models", "fetch"]) == 2 and "cut off" in capsys.readouterr().err
    assert server.requests == 0 and files(tmp_path) == [tmp_path / "net.onnx"]

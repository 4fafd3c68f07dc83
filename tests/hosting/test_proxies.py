"""The page behind the documented nginx, and the origins that may connect."""

import http.client
import re
import shutil
import socket
import subprocess
import time

import numpy as np
import pytest

from app.transport.origins import is_allowed
from tests.support.browser import APPD, PANEL, Tab, end, free_port, serve
from tests.support.manual import examples

NGINX = """
daemon off; master_process off; pid nginx.pid; error_log stderr;
events {{}}
http {{
    access_log off;
    client_body_temp_path body; proxy_temp_path proxy; fastcgi_temp_path fastcgi; uwsgi_temp_path uwsgi;
    scgi_temp_path scgi;
    server {{ listen 127.0.0.1:{port}; {location} }}
}}
"""


def random_text(length):
    return np.random.default_rng(0).bytes(length // 2).hex()


def socket_status(server, origin, host, **headers):
    """Ask the server on loopback for a WebSocket with these headers, and return the answer's status."""
    connection = http.client.HTTPConnection("127.0.0.1", server.port)
    connection.request("GET", "/app")
    token = re.search(r'"token": ?"([^"]+)"', connection.getresponse().read().decode())[1]
    headers |= {"Host": host, "Origin": origin, "Upgrade": "websocket", "Connection": "upgrade"}
    headers |= {"Sec-WebSocket-Key": "AAAAAAAAAAAAAAAAAAAAAA==", "Sec-WebSocket-Version": "13"}
    connection.request("GET", "/app/ws", headers=headers | {"Sec-WebSocket-Protocol": f"bokeh, {token}"})
    status = connection.getresponse().status
    connection.close()
    return status


@pytest.mark.parametrize(
    ("origin", "host", "allowed"),
    [
        ("http://class.example.org:8080", "class.example.org:8080", True),
        ("http://CLASS.example.org:8080", "backend:5006", True),
        ("https://example.org", "example.org", True),
        ("http://class.example.org:8081", "class.example.org:8081", False),
        ("http://other.example.org:8080", "other.example.org:8080", False),
        ("http://localhost:9000", "localhost:9000", True),
        ("http://[::1]:5006", "[::1]:5006", True),
        ("http://192.0.2.7:8080", "192.0.2.7:8080", True),
        ("http://192.0.2.8:8080", "192.0.2.7:8080", False),
        ("http://localhost:9000", "localhost:5006", False),
        ("http://127.0.0.1.example.org:80", "127.0.0.1.example.org:80", False),
        ("null", "localhost:5006", False),
        ("http://[", "[", False),
    ],
)
def test_which_origins_are_allowed(origin, host, allowed):
    assert is_allowed(origin, host, ["Class.Example.org:8080", "example.org:80"]) is allowed


@pytest.mark.parametrize(
    "command", [[*APPD, "serve", "--origin"], [*PANEL, "--allow-websocket-origin"]], ids=["appd", "panel"]
)
def test_a_server_takes_its_listed_name_in_any_case_and_no_other_name(tmp_path, command):
    with serve(tmp_path / "log", [*command, "Class.Example.org:8080"]) as server:
        assert socket_status(server, "http://class.example.org:8080", "class.example.org:8080") == 101
        assert socket_status(server, "http://class.example.org:8080", f"127.0.0.1:{server.port}") == 101
        other = f"other.example.org:{server.port}"
        assert socket_status(server, f"http://{other}", other) == 403
        assert socket_status(server, f"https://{other}", other, **{"Sec-Fetch-Site": "same-origin"}) == 403
    assert "refused a page at 'http://other.example.org" in server.log.read_text()


@pytest.fixture
def behind_nginx(tmp_path):
    nginx = shutil.which("nginx") or shutil.which("nginx", path="/usr/sbin")
    assert nginx, "no nginx: run `make nginx`"
    port, (location,) = free_port(), examples("docs/teaching.md", "nginx")
    with serve(
        tmp_path / "log", [*APPD, "serve", "--prefix", "/oscillators", "--origin", f"127.0.0.1:{port}"]
    ) as server:
        (tmp_path / "nginx.conf").write_text(
            NGINX.format(port=port, location=location.replace("5006", str(server.port)))
        )
        proxy = subprocess.Popen([nginx, "-p", tmp_path, "-c", "nginx.conf", "-e", "stderr"])
        try:
            while proxy.poll() is None:
                with socket.socket() as probe:
                    if probe.connect_ex(("127.0.0.1", port)) == 0:
                        break
                time.sleep(0.05)
            yield f"http://127.0.0.1:{port}/oscillators/app"
        finally:
            end(proxy)


def test_behind_nginx_with_many_cookies_and_a_long_link(browser, behind_nginx):
    noise = random_text(7000)
    cookies = [
        {"name": f"site{at}", "value": noise[at : at + 3500], "domain": "127.0.0.1", "path": "/"} for at in (0, 3500)
    ]
    state = {"cookies": [each | {"expires": -1, "httpOnly": False, "secure": False} for each in cookies]}
    tab = Tab(browser, f"{behind_nginx}?k=0.2&page.nothing={noise}", storage_state=state)
    tab.wait("clock() > 0 && state.values.k == 0.2")
    assert tab.read("document.cookie.length") > 7000
    tab.page.close()
    assert tab.faults == []

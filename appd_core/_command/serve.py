"""Serve the dashboard."""

import argparse
import os
import socket
import sys
from pathlib import Path

from .._model.checks import whole_number
from .._system.folders import ASSETS
from .options import DONE

EXAMPLES = """\
examples:
  appd serve --show
  appd serve --address 0.0.0.0 --port 8080 --origin classroom.example.org:8080 --no-editor
"""
EVERYWHERE = ("0.0.0.0", "::")


def add_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--port", type=int, default=5006, metavar="N", help="default: 5006")
    parser.add_argument(
        "--address", default="localhost", help="to listen on; default: localhost, for this computer only"
    )
    origin = "the name and port that browsers use for the server, if it is another; may be repeated"
    parser.add_argument("--origin", action="append", default=[], metavar="HOST[:PORT]", help=origin)
    parser.add_argument("--prefix", metavar="PATH", help="the path under which a proxy offers it")
    parser.add_argument("--show", action="store_true", help="open it in a browser")
    parser.add_argument("--lessons", type=Path, metavar="FOLDER", help="a folder of your own lessons")
    parser.add_argument("--max-tabs", type=int, metavar="N", help="default: 60")
    parser.add_argument("--processes", type=int, default=1, metavar="N", help="one for each core, for a large class")
    parser.add_argument("--no-editor", action="store_true", help="run the built-in models and the lessons' only")


def _check_port(address: str, port: int) -> None:
    if not 0 < port < 2**16:
        raise ValueError(f"--port must be from 1 to 65535, not {port}")
    try:
        socket.create_server((address, port), family=socket.AF_INET6 if ":" in address else socket.AF_INET).close()
    except OSError as error:
        raise ValueError(f"cannot listen on {address}, port {port}: {error.strerror}; try another --port") from None


def main(options: argparse.Namespace) -> int:
    _check_port(options.address, options.port)
    if options.address in EVERYWHERE and not options.origin:
        raise ValueError(f"add --origin HOST:{options.port}, with the name or address that the class will type")
    if options.lessons:
        if not options.lessons.is_dir():
            raise ValueError(f"there is no folder `{options.lessons}`")
        os.environ["APPD_LESSONS"] = str(options.lessons.absolute())
    if options.max_tabs is not None:
        os.environ["APPD_MAX_TABS"] = str(whole_number(options.max_tabs, "--max-tabs", 1))
    if options.no_editor:
        os.environ["APPD_EDITOR"] = "off"
    if whole_number(options.processes, "--processes", 1) > 1 and not hasattr(os, "fork"):
        raise ValueError("--processes must be 1 on Windows")
    hosts = {"localhost", "127.0.0.1", options.address} - {*EVERYWHERE}
    origins = [*(f"{host}:{options.port}" for host in hosts if ":" not in host), *options.origin]
    sys.argv = ["panel", "serve", str(ASSETS.parent / "app"), "--address", options.address, "--port", str(options.port)]
    sys.argv += [f"--allow-websocket-origin={origin}" for origin in origins]
    sys.argv += ["--show"] if options.show else []
    sys.argv += [f"--prefix={options.prefix}"] if options.prefix else []
    sys.argv += [f"--num-procs={options.processes}"]
    from panel.command import main as panel  # nothing else in the package needs Panel

    panel()
    return DONE

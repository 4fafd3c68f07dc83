"""Deal a server's tabs evenly among its processes.

They share one listening socket, and the operating system gives most connections to whichever wakes first. So a process
peeks at each request, and passes a tab's WebSocket on to the process that has the fewest.
"""

import asyncio
import contextlib
import multiprocessing
import os
import random
import re
import socket
from collections.abc import Callable
from typing import Any

import bokeh.server.server
from tornado.httpserver import HTTPServer
from tornado.ioloop import IOLoop
from tornado.iostream import IOStream
from tornado.process import cpu_count, task_id

WEBSOCKET = re.compile(rb"GET [^ ?]*/ws[ ?]")
PEEKED = 1024  # bytes


class _TabStream(IOStream):
    on_closed: Callable[[], None]

    def close_fd(self) -> None:
        self.on_closed()
        super().close_fd()


class DealingServer(HTTPServer):
    """This server's processes share their counts of tabs, and each has a socket on which the others pass it one."""

    _own: int | None = None  # this process's number, if it deals

    def start(self, num_processes: int | None = 1, max_restarts: int | None = None) -> None:
        processes = num_processes or cpu_count()
        if processes == 1 or self.ssl_options:  # an encrypted request cannot be read
            super().start(num_processes, max_restarts)
            return
        os.environ["APPD_PROCESSES"] = str(processes)  # for hosting.py, which is imported later
        self._tabs: Any = multiprocessing.get_context("fork").Array("i", processes)
        self._inboxes = [socket.socketpair(socket.AF_UNIX, socket.SOCK_DGRAM) for _ in range(processes)]
        super().start(num_processes, max_restarts)  # which forks
        self._own = own = task_id() or 0
        self._tabs[own] = 0  # it may replace a process that has crashed
        IOLoop.current().add_handler(self._inboxes[own][0], lambda *_: self._receive(own), IOLoop.READ)

    def handle_stream(self, stream: IOStream, address: Any) -> None:
        if self._own is None:
            super().handle_stream(stream, address)
        else:
            asyncio.get_running_loop().add_reader(stream.socket, self._deal, stream, address, self._own)

    def _deal(self, stream: IOStream, address: Any, own: int) -> None:
        connection, request = stream.socket, b""
        asyncio.get_running_loop().remove_reader(connection)
        with contextlib.suppress(OSError):  # Tornado will meet the same error
            request = connection.recv(PEEKED, socket.MSG_PEEK)
        if not WEBSOCKET.match(request):
            super().handle_stream(stream, address)
            return
        with self._tabs.get_lock():  # a tie is drawn by lot, so that no pattern in the arrivals sorts the tabs
            fewest = min(range(len(self._tabs)), key=lambda process: (self._tabs[process], random.random()))
            self._tabs[fewest] += 1
        if fewest != own and self._pass_on(connection, fewest):
            connection.close()
        else:
            self._serve_tab(connection, address, fewest)

    def _pass_on(self, connection: socket.socket, process: int) -> bool:
        """Send a connection to another process, unless too many already wait for that one."""
        outbox = self._inboxes[process][1]
        outbox.setblocking(False)
        try:
            socket.send_fds(outbox, [b"tab"], [connection.fileno()])
        except OSError:
            return False
        return True

    def _receive(self, own: int) -> None:
        for descriptor in socket.recv_fds(self._inboxes[own][0], PEEKED, 1)[1]:
            os.set_inheritable(descriptor, False)
            connection, address = socket.socket(fileno=descriptor), ("", 0)
            with contextlib.suppress(OSError):  # the browser has gone already
                address = connection.getpeername()
            self._serve_tab(connection, address, own)

    def _serve_tab(self, connection: socket.socket, address: Any, counted_for: int) -> None:
        def uncount() -> None:
            with self._tabs.get_lock():
                self._tabs[counted_for] -= 1

        stream = _TabStream(connection, max_buffer_size=self.max_buffer_size, read_chunk_size=self.read_chunk_size)
        stream.on_closed = uncount
        super().handle_stream(stream, address)


def deal_tabs() -> None:
    """Make Bokeh start a server that deals its tabs. Call it before the server starts."""
    bokeh.server.server.HTTPServer = DealingServer

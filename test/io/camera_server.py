"""A network camera on loopback: H.264 over RTSP, or JPEGs over HTTP, behind a password."""

import base64
import contextlib
import itertools
import re
import socketserver
import struct
import threading
import time

import cv2
from footage_makers import numbered, packets

USER, PASSWORD, RATE, FRAMES = "admin", "hunter2", 25, 50
_SDP = "v=0\r\no=- 0 0 IN IP4 127.0.0.1\r\ns=c\r\nt=0 0\r\n"
_SDP += "m=video 0 RTP/AVP 96\r\na=rtpmap:96 H264/90000\r\na=control:v\r\n"


class CameraServer(socketserver.ThreadingTCPServer):
    daemon_threads = True

    def __init__(self):
        super().__init__(("127.0.0.1", 0), _Connection)
        self.state, self.plays = "up", 0
        """`state` is "up", "down" (connections are closed) or "stalled" (they stay open and silent)."""
        self.packets = [data for _, data in packets("libx264", FRAMES)]
        threading.Thread(target=self.serve_forever, args=(0.05,), daemon=True).start()

    def address(self, scheme="rtsp", password=PASSWORD):
        return f"{scheme}://{USER}:{password}@127.0.0.1:{self.server_address[1]}/live?key={password}"

    def stop(self):
        self.state = "down"
        self.shutdown()
        self.server_close()


class _Connection(socketserver.StreamRequestHandler):
    def handle(self):
        with contextlib.suppress(OSError):
            while self.server.state != "down" and (request := b"".join(iter(self._line, b"")).decode()):
                self._answer(request)

    def _line(self):
        line = self.rfile.readline()
        return line if line.strip() else b""

    def _answer(self, request):
        method, sequence = request.split()[0], re.search(r"CSeq: *\d+\r\n", request)
        start, after = ("RTSP/1.0", sequence[0]) if sequence else ("HTTP/1.1", "")

        def reply(status, headers="", body=""):
            length = f"Content-Length: {len(body)}\r\n" if sequence or status[0] == "4" else ""
            self.wfile.write(f"{start} {status}\r\n{after}{headers}{length}\r\n{body}".encode())

        if base64.b64encode(f"{USER}:{PASSWORD}".encode()).decode() not in request:
            reply("401 Unauthorized", 'WWW-Authenticate: Basic realm="camera"\r\n')
        elif method == "DESCRIBE":
            reply("200 OK", "Content-Type: application/sdp\r\n", _SDP)
        elif method == "SETUP" and "TCP" not in request:
            reply("461 Unsupported Transport")
        elif method == "GET":
            reply("200 OK", "Content-Type: multipart/x-mixed-replace; boundary=b\r\n")
            self._play(self._jpeg)
        else:
            reply("200 OK", "Session: 1\r\nTransport: RTP/AVP/TCP;unicast;interleaved=0-1\r\n")
            if method == "PLAY":
                self._counter = itertools.count()
                self._play(self._rtp)

    def _play(self, encode):
        self.server.plays += 1
        for index in itertools.count():
            if self.server.state != "up":
                break
            self.wfile.write(encode(index))
            time.sleep(1 / RATE)
        if self.server.state == "stalled":
            self.rfile.read()
        raise ConnectionAbortedError

    def _jpeg(self, index):
        data = cv2.imencode(".jpg", numbered(index % FRAMES))[1].tobytes()
        return b"--b\r\nContent-Type: image/jpeg\r\nContent-Length: %d\r\n\r\n%s\r\n" % (len(data), data)

    def _rtp(self, index):
        units, sent = re.split(rb"\0?\0\0\x01", self.server.packets[index % FRAMES])[1:], b""
        for number, unit in enumerate(units, 1):
            marks = 96 + 128 * (number == len(units)), next(self._counter) % 2**16, index * 90_000 // RATE
            sent += struct.pack(">cxHBBHII", b"$", 12 + len(unit), 128, *marks, 1) + unit
        return sent

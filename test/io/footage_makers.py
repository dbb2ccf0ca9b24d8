"""Numbered frames, and the videos and packets that carry them."""

from fractions import Fraction

import av
import numpy as np


def numbered(index, noise=0):
    """An image whose eight stripes are the bits of `index`, and so survive any compression."""
    image = np.zeros((48, 64, 3), np.uint8)
    image[:32] = 255 * np.unpackbits(np.uint8([index % 256])).repeat(8)[:, None]
    image[32:] = np.random.default_rng(index).integers(0, noise + 1, (16, 64, 3))
    return image


def number_of(image):
    return int(np.packbits(image[8, 4::8, 1] > 127)[0])


def write_video(path, milliseconds, codec="libx264", options=None, sound_seconds=0):
    with av.open(str(path), "w", options=options or {}) as container:
        stream = container.add_stream(codec, rate=25)
        stream.width, stream.height, stream.codec_context.time_base = 64, 48, Fraction(1, 1000)
        stream.pix_fmt, stream.codec_context.gop_size = "yuvj420p" if codec == "mjpeg" else "yuv420p", 10
        if path.suffix == ".avi":
            stream.codec_context.time_base = Fraction(1, 25)
        sound = container.add_stream("aac", rate=8000, layout="mono") if sound_seconds else None
        for index, time in enumerate(milliseconds):
            frame = av.VideoFrame.from_ndarray(numbered(index, 255), "bgr24")
            frame.pts, frame.time_base = int(time), Fraction(1, 1000)
            container.mux(stream.encode(frame))
        container.mux(stream.encode())
        if sound:
            silence = av.AudioFrame.from_ndarray(np.zeros((1, 8000 * sound_seconds), np.float32), "fltp", "mono")
            silence.sample_rate, silence.pts = 8000, 0
            container.mux(sound.encode(silence) + sound.encode())
    return path


def packets(codec, count=30, b_frames=0):
    """The index and the bytes of each frame, in the order of decoding, with a key frame in every ten."""
    encoder = av.CodecContext.create(codec, "w")
    encoder.width, encoder.height, encoder.pix_fmt, encoder.time_base = 64, 48, "yuv420p", Fraction(1, 25)
    common = f"keyint=10:min-keyint=10:scenecut=0:bframes={b_frames}:b-adapt=0:qp=10:repeat-headers=1:open-gop=0"
    encoder.options = {"x264-params": common} if codec == "libx264" else {"x265-params": f"{common}:log-level=none"}
    found = []
    for index in range(count):
        frame = av.VideoFrame.from_ndarray(numbered(index), "bgr24").reformat(format="yuv420p")
        frame.pts = index
        found += encoder.encode(frame)
    return [(packet.pts, bytes(packet)) for packet in found + encoder.encode()]


def mutations(data, count, seed=0):
    """Copies with a few bytes changed, or a stretch removed."""
    rng = np.random.default_rng(seed)
    for _ in range(count):
        copy = np.frombuffer(data, np.uint8).copy()
        copy[rng.integers(len(copy), size=2)] = rng.integers(256 if rng.random() < 0.3 else 128, size=2)
        start = rng.integers(len(copy))
        yield (np.delete(copy, slice(start, start + rng.integers(40))) if rng.random() < 0.3 else copy).tobytes()

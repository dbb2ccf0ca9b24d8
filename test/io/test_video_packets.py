"""H.264 and H.265 in messages."""

import re
import sys
from types import SimpleNamespace

import pytest
from footage_makers import mutations, number_of, packets

from mot_ros import Camera, InputError
from mot_ros.io.decode import TopicDecoder
from mot_ros.io.recording import Shot
from mot_ros.io.video_packets import in_display_order
from support import Heard

each_codec = pytest.mark.parametrize("codec", ["libx264", "libx265"])


def compressed(data, form=""):
    return SimpleNamespace(format=form, data=data)


def shown(load):
    try:
        return number_of(load())
    except InputError as error:
        return str(error)


@pytest.mark.parametrize(
    ("codec", "label"),
    [("libx264", "h264"), ("libx264", "h264_nvenc"), ("libx264", ""), ("libx265", "hevc;nv12;bgr8"), ("libx265", "")],
)
def test_each_message_gives_its_frame_though_others_are_dropped(codec, label):
    for wrap in (compressed, lambda data, label: SimpleNamespace(encoding=label, pts=0, flags=0, data=data)):
        decoder = TopicDecoder()
        assert [shown(decoder.loader(wrap(data, label))) for _, data in packets(codec)] == list(range(30))
        loaders = [decoder.loader(wrap(data, label)) for _, data in packets(codec)]
        assert [shown(load) for load in loaders[::-7]] == list(range(30))[::-7]


@each_codec
def test_a_stream_that_is_joined_late_begins_at_a_key_frame(codec):
    decoder = TopicDecoder()
    found = [shown(decoder.loader(compressed(data))) for _, data in packets(codec)[4:]]
    assert all("key frame" in each for each in found[:6]) and found[6:] == list(range(10, 30))


def played(messages):
    decoder = TopicDecoder()
    shots = (Shot(Camera.VISIBLE, stamp, 0, decoder.loader(compressed(data))) for stamp, data in messages)
    return [(shot.stamp_ns, shown(shot.load)) for shot in in_display_order(shots)]


@each_codec
def test_b_frames_meet_their_stamps_in_a_recording_and_are_warned_of_live(codec):
    stream, expected = packets(codec, b_frames=2), [(index, index) for index in range(30)]
    assert [index for index, _ in stream] != list(range(30))
    assert played(stream) == played(enumerate(data for _, data in stream)) == expected
    assert played(stream[4:])[6:] == expected[10:]
    decoder = TopicDecoder(notices := Heard())
    live = [shown(decoder.loader(compressed(data))) for _, data in stream]
    assert all(0 <= late - index <= 3 for late, index in enumerate(live[2:], 2)) and notices.about("B-frames")


def test_parameter_sets_in_messages_of_their_own():
    units = [(index, unit) for index, data in packets("libx264") for unit in re.split(rb"(?<!\0)(?=\0\0\0?\x01)", data)]
    assert played(each for each in units if each[1]) == [(index, index) for index in range(30)]


@each_codec
def test_damaged_packets_cost_only_the_frames_to_the_next_key_frame(codec):
    stream = [data for _, data in packets(codec, 20)]
    for seed in range(40):
        decoder, spoilt = TopicDecoder(Heard()), stream.copy()
        spoilt[seed % 10] = next(mutations(stream[seed % 10], 1, seed))
        assert [shown(decoder.loader(compressed(data))) for data in spoilt][12:] == list(range(12, 20))


def test_what_cannot_be_decoded_is_named(monkeypatch):
    data = packets("libx264")[0][1]
    assert "vp9" in shown(TopicDecoder().loader(SimpleNamespace(encoding="libvpx-vp9", pts=0, data=b"\x82I\x83")))
    assert "start codes" in shown(TopicDecoder().loader(compressed(b"\0\0\2\5" + data, "h264")))
    monkeypatch.setitem(sys.modules, "av", None)
    assert "pip install --no-deps av" in shown(TopicDecoder().loader(compressed(data)))

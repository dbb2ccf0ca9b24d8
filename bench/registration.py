"""Registration: real pairs, unrelated ones, generated rooms where edges fail, clock offsets, and parallax."""

import time

import cv2
import numpy as np
from measures import DATA
from report import table
from room import Room, walk

from mot_ros import InputError, open_input, register_images
from mot_ros.io.decode import read_image
from mot_ros.registration.parallax import measure_parallax
from mot_ros.registration.rig import RigFootage
from mot_ros.registration.transform import disagreement

LIMITS = {"pairs": (5, 10), "more": (8, 13)}
"""Pixels up to which a result is right, and from which it is wrong, given how good each set's truth is."""


def error_of(register, truth):
    """In visible pixels, and infinite for a refusal."""
    try:
        found = register()
    except InputError:
        return np.inf
    return disagreement(found.thermal_to_visible, truth, found.thermal_size)


def pairs_of(name):
    return sorted((DATA / "registration" / name).iterdir())


def register_pair(visible_folder, thermal_folder):
    """The error, and the seconds of one core."""
    visible, thermal = read_image(next(visible_folder.glob("visible.*"))), read_image(thermal_folder / "thermal.png")
    began, truth = time.process_time(), np.loadtxt(thermal_folder / "thermal_to_visible.txt")
    return error_of(lambda: register_images(visible, thermal), truth), time.process_time() - began


def still_error(room, thermal_room=None):
    return error_of(
        lambda: register_images(room.visible(1), (thermal_room or room).thermal(1)), room.thermal_to_visible
    )


def registration():
    def rows():
        for name, (right, wrong) in LIMITS.items():
            errors, seconds = np.array([register_pair(each, each) for each in pairs_of(name)]).T
            counts = (errors <= right).sum(), np.isinf(errors).sum(), (np.isfinite(errors) & (errors > wrong)).sum()
            yield f"{name}: {right} px", len(errors), *counts, np.median(errors), np.median(seconds), seconds.max()

    heads = [
        "Set",
        "Pairs",
        "Right",
        "Refused",
        "Accepted, but wrong",
        "Median error (px)",
        "Median (s)",
        "Slowest (s)",
    ]
    table("Registration of real pairs", heads, rows())


def unrelated_pairs():
    """Each visible image gets the thermal one of a far-off scene in the same set."""
    folders = {name: pairs_of(name) for name in LIMITS}
    rows = (
        (name, len(found), int(np.isfinite(found).sum()))
        for name, pairs in folders.items()
        for found in [[register_pair(pairs[i], pairs[i - len(pairs) // 2])[0] for i in range(0, len(pairs), 2)]]
    )
    table("Registration of unrelated pairs", ["Set", "Pairs", "Accepted"], rows)


def rooms():
    def row(walls):
        stills = np.array([still_error(Room(seed, walls)) for seed in range(10)])
        walked = [Room(seed, walls) for seed in range(2)]
        walks = [
            error_of(walk(room, offset=0.7 * i).estimate, room.thermal_to_visible) for i, room in enumerate(walked)
        ]
        strangers = [still_error(Room(seed, walls), Room(seed + 20, walls)) for seed in range(3)]
        accepted = stills[np.isfinite(stills)]
        return walls, len(accepted), accepted.max(initial=0.0), max(walks), int(np.isfinite(strangers).sum())

    heads = ["Walls", "Of 10 stills, accepted", "The worst of those (px)"]
    heads += ["Worst of 2 walks of 10 s (px)", "Of 3 unrelated stills, accepted"]
    table("Registration from one person in a generated room", heads, map(row, ("plain", "glare", "bricks")))


def clock_offsets():
    def miss(name, frames):
        """Frames are cut from one video's start, so that neither stamps nor lengths give the offset away."""
        folder, footage = DATA / "registration" / "video" / name, RigFootage(20)
        for shot in open_input(folder / "visible.mp4", folder / "thermal.mp4").shots():
            stamp_ns = shot.stamp_ns - round(max(frames if shot.camera.name == "THERMAL" else -frames, 0) / 30 * 1e9)
            if stamp_ns >= 0:
                footage.add(shot.camera, stamp_ns, stamp_ns, shot.load())
        return footage.estimate().time_offset * 30 - frames

    offsets = (-60, -17, 8, 60)
    rows = ((name, *(miss(name, frames) for frames in offsets)) for name in ("pier", "smoke"))
    table("Error of the clock offset, in frames", ["Video", *(f"{frames / 30:+.2f} s" for frames in offsets)], rows)


def parallax_on_night(share):
    """The aligned thermal image is shifted by `share` of each person's height. Gives the shares of people who were
    moved nearer and moved farther, their median miss in heights, and milliseconds a person."""
    truth, misses, spent = np.loadtxt(DATA / "night" / "gt.txt", delimiter=","), [], []
    files = (sorted((DATA / "night" / camera).iterdir()) for camera in ("visible", "thermal"))
    for number, paths in enumerate(zip(*files), 1):
        visible, thermal = cv2.imread(str(paths[0])), cv2.imread(str(paths[1]), cv2.IMREAD_GRAYSCALE)
        for box in truth[truth[:, 0] == number, 2:6]:
            shifted, began = np.roll(thermal, round(share * box[3]), axis=1), time.process_time()
            found = measure_parallax(visible, shifted, box)
            spent.append(time.process_time() - began)
            misses.append(np.nan if found is None else np.hypot(*(found / box[3] - (share, 0))))
    misses = np.array(misses)
    return (misses < share).mean(), (misses > share).mean(), np.nanmedian(misses), 1000 * np.median(spent)


def parallax():
    heads = ["Shift, in heights", "Moved nearer", "Moved farther", "Median miss of those moved", "ms a person"]
    table("Parallax of the people in night/", heads, ((share, *parallax_on_night(share)) for share in (0.0, 0.05, 0.1)))

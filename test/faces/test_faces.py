import itertools
import math

import numpy as np
import pytest
from scipy.cluster.hierarchy import fcluster, linkage
from stand_in import colour_model

from mot_ros import Detections, InputError
from mot_ros.core import boxes
from mot_ros.core.atomic import Outputs
from mot_ros.faces import local_tracker, partition
from mot_ros.faces.album import open_album
from mot_ros.faces.clusters import cluster
from mot_ros.faces.collector import FaceCollector
from mot_ros.faces.detectors import skin_share
from mot_ros.faces.live_clusters import LiveClusters
from mot_ros.faces.settings import FaceSettings
from support import STROLL, Heard, times


def posterior_cost(labels, costs, beta, start):
    total = -math.log(beta) * labels.count(-1)
    for label in set(labels) - {-1}:
        chain = [index for index, each in enumerate(labels) if each == label]
        total += (
            -2 * math.log(start)
            - math.log(1 - beta) * len(chain)
            + sum(costs[pair] for pair in itertools.pairwise(chain))
        )
    return total


def partitions(count, labels=()):
    if len(labels) == count:
        yield list(labels)
    else:
        for label in range(-1, max([-1, *labels]) + 2):
            yield from partitions(count, (*labels, label))


@pytest.mark.parametrize("seed", range(25))
def test_map_equals_brute_force(seed):
    rng = np.random.default_rng(seed)
    costs = np.where(np.triu(rng.random((7, 7)) < 0.6, 1), rng.uniform(0, 5, (7, 7)), np.inf)
    beta, start, (earlier, later) = rng.uniform(0.01, 0.3), rng.uniform(0.02, 0.4), np.nonzero(np.isfinite(costs))
    found = partition.maximum_a_posteriori(7, earlier, later, costs[earlier, later], beta, start)
    best = min(posterior_cost(each, costs, beta, start) for each in partitions(7))
    assert posterior_cost(found.tolist(), costs, beta, start) == pytest.approx(best, abs=1e-4)


def test_single_link_matches_scipy():
    costs = np.random.default_rng(0).random(66)
    ours, theirs = (
        partition.single_link(12, *np.triu_indices(12, 1), costs, 0.1),
        fcluster(linkage(costs), 0.1, "distance"),
    )
    assert np.array_equal(ours[:, None] == ours, theirs[:, None] == theirs)


def heads(time):
    return STROLL.truth(time) * (1, 1, 1, 0.4)


def test_the_local_tracker_finds_a_shifted_face():
    start, end = (boxes.centred(heads(time)[0]) for time in (1.0, 1.125))
    found, cost = local_tracker.follow(
        STROLL.visible(1.125), local_tracker.template_at(STROLL.visible(1), *start), start
    )
    assert found == pytest.approx(end, abs=1.0) and cost < 0.1


def collect(collector, start, end, seen=lambda time: True):
    for time in times(start, end):
        collector.add(round(time * 15) + 1, time, STROLL.visible(time), Detections(heads(time) if seen(time) else []))
    return collector.faces


@pytest.mark.parametrize("measure", ["hsv", "rgb", "zncc", "covariance"])
def test_sparse_detections_make_two_people_and_a_false_one_is_left_out(measure):
    settings = FaceSettings(detector="topic", appearance=measure)
    collector = FaceCollector(settings, Heard())
    collect(collector, 0, 4, lambda time: time % 1 < 0.19)
    collector.add(61, 4.0, STROLL.visible(4), Detections([[280, 10, 20, 20]]))
    assert [[each.box[1] for each in person] for person in cluster(collector.faces, settings)] == [
        [40] * 12,
        [150] * 12,
    ]


def test_frames_in_memory_are_bounded():
    collector = FaceCollector(FaceSettings(detector="topic"), Heard())
    collect(collector, 0, 6)
    assert len(collector._frames) <= 11


def test_an_embedding_joins_a_return_but_never_two_faces_of_one_frame(tmp_path):
    model = colour_model(tmp_path / "m.onnx", blind=True)
    for path, count in (("none", 4), (model, 2)):
        settings = FaceSettings(detector="topic", embedding_model=path)
        collector = FaceCollector(settings, Heard())
        for number, time in enumerate(times(0, 1) + times(60, 61), 1):
            collector.add(number, time, STROLL.visible(time % 60), Detections(heads(time % 60)))
        assert len(cluster(collector.faces, settings)) == count


def test_skin_of_every_shade_passes_and_a_wall_does_not():
    for colour, share in (((150, 184, 232), 1), ((40, 55, 90), 1), ((200, 200, 200), 0), ((200, 90, 40), 0)):
        assert (
            skin_share(np.full((20, 20, 3), colour, np.uint8), np.array([0.0, 0, 20, 20]), np.full(3, 128.0)) == share
        )


def test_the_gallery_keeps_ids_counts_and_its_bounds():
    settings = FaceSettings(detector="topic", window=2, keep_time=10)
    collector = FaceCollector(settings, Heard())
    clusters = LiveClusters(settings, collector)
    for second in range(6):
        collect(collector, second, second + 1)
        assert clusters.solve(second + 1) == []
        assert [(each.id, each.count) for each in clusters.people.values()] == [
            (1, 15 * second + 15),
            (2, 15 * second + 15),
        ]
    assert len(collector.faces) <= 62
    assert clusters.forget(1) and not clusters.forget(1)
    clusters.solve(6)
    assert list(clusters.people) == [2]
    clusters.solve(17)
    assert not clusters.people and not collector.faces


def test_the_gallery_reports_a_merge():
    settings = FaceSettings(detector="topic", keep_people=5)
    collector = FaceCollector(settings, Heard())
    clusters, faces = LiveClusters(settings, collector), collect(collector, 0, 2)
    collector.forget({each for each in faces if each.box[1] != 40})
    clusters.solve(2)
    first, second = clusters.people[1], clusters._new_person()
    first.faces, second.faces = first.faces[:15], first.faces[15:]
    assert clusters.solve(2) == [(2, 1)]
    assert (first.count, first.merged_ids) == (30, [2])


def test_albums_keep_text_as_text_and_replace_only_albums(tmp_path):
    settings, album = FaceSettings(detector="topic"), tmp_path / "album"
    people = dict(enumerate(cluster(collect(FaceCollector(settings, Heard()), 0, 1), settings), 1))
    with Outputs() as outputs:
        open_album(outputs, album)(people, "<script>&", 0, 1)
    page = (album / "index.html").read_text()
    assert "&lt;script&gt;&amp;" in page and "<script" not in page and "2 people" in page
    assert len(list(album.glob("person_002/*.jpg"))) > 1
    with pytest.raises(KeyboardInterrupt), Outputs() as outputs:
        open_album(outputs, album)
        raise KeyboardInterrupt
    assert (album / "index.html").read_text() == page
    with Outputs() as outputs:
        open_album(outputs, album)({}, "empty", 0, 1)
    assert "No faces were found" in (album / "index.html").read_text()
    (album / "notes.txt").write_text("mine")
    with pytest.raises(InputError, match="not just an album"), Outputs() as outputs:
        open_album(outputs, album)

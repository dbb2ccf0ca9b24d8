"""The people of a live stream: ids that last from one solution to the next, for a bounded time and number."""

from __future__ import annotations

import collections
from dataclasses import dataclass, field

from mot_ros.core.types import Array
from mot_ros.faces.clusters import cluster
from mot_ros.faces.collector import FaceCollector
from mot_ros.faces.face import Face
from mot_ros.faces.rejoin import mean_embedding
from mot_ros.faces.settings import FaceSettings

_MAX_MERGED_IDS = 32
"""Limits the size of a message. Older merges were published long ago."""


@dataclass(eq=False)
class Cluster:
    id: int
    faces: list[Face] = field(default_factory=list)
    """Those inside the window, which a later solution may still give to someone else."""
    settled: list[Face] = field(default_factory=list)
    """Of those that left the window: the first, the best and the last."""
    settled_count: int = 0
    merged_ids: list[int] = field(default_factory=list)

    @property
    def known_faces(self) -> list[Face]:
        return sorted(self.settled + self.faces, key=lambda each: each.stamp)

    @property
    def count(self) -> int:
        return self.settled_count + len(self.faces)

    def settle(self, faces: list[Face], count: int) -> None:
        every = sorted(self.settled + faces, key=lambda each: each.stamp)
        if every:
            self.settled = list(dict.fromkeys([every[0], max(every, key=lambda each: each.quality), every[-1]]))
        self.settled_count += count


class LiveClusters:
    def __init__(self, settings: FaceSettings, collector: FaceCollector, first_id: int = 1) -> None:
        self._settings, self._collector = settings, collector
        self.last_id = first_id - 1
        self.people: dict[int, Cluster] = {}

    def solve(self, now: float) -> list[tuple[int, int]]:
        """Cluster the window. Returns the merges, as (the id that ends, the id that stays)."""
        owners = {each: person.id for person in self.people.values() for each in person.faces}
        groups = cluster(self._collector.faces, self._settings)
        votes = [collections.Counter(owners[each] for each in group if each in owners) for group in groups]
        # Each id follows the group that has most of its faces.
        claims: dict[int, list[int]] = collections.defaultdict(list)
        for identity in sorted(set(owners.values())):
            best = max(range(len(groups)), key=lambda index: votes[index][identity], default=None)
            person = self.people[identity]
            if best is not None and votes[best][identity]:
                claims[best].append(identity)
            elif person.settled:
                # The tail of a chain that has mostly left the window looks, on its own, like false detections.
                continue
            person.faces = []
        merges = []
        for index, group in enumerate(groups):
            person = self.people[claims[index][0]] if claims[index] else self._new_person()
            person.faces = group
            merges += [self._merge(self.people[other], person) for other in claims[index][1:]]
        self.people = {identity: person for identity, person in self.people.items() if person.count}
        merges += self._recognise()
        self.expire(now)
        return merges

    def _new_person(self) -> Cluster:
        self.last_id += 1
        return self.people.setdefault(self.last_id, Cluster(self.last_id))

    def _merge(self, gone: Cluster, kept: Cluster) -> tuple[int, int]:
        kept.faces = sorted(kept.faces + gone.faces, key=lambda each: each.stamp)
        kept.settle(gone.settled, gone.settled_count)
        kept.merged_ids = [*kept.merged_ids, *gone.merged_ids, gone.id][-_MAX_MERGED_IDS:]
        del self.people[gone.id]
        return gone.id, kept.id

    def _recognise(self) -> list[tuple[int, int]]:
        """Someone new in the window gets the id of an absent person whose face embedding matches."""
        vectors: dict[Cluster, Array] = {
            person: vector
            for person in self.people.values()
            if (vector := mean_embedding(person.known_faces)) is not None
        }
        merges = []
        for person in [each for each in vectors if each.faces and not each.settled]:
            absent = [each for each in vectors if not each.faces]
            similarity, best = max(
                ((vectors[person] @ vectors[each], each) for each in absent),
                key=lambda pair: pair[0],
                default=(0, None),
            )
            if best is not None and similarity >= self._settings.same_person:
                merges.append(self._merge(person, best))
        return merges

    def expire(self, now: float) -> None:
        """Drop old faces from the window, and forget people after `keep_time` or beyond `keep_people`."""
        settings = self._settings
        leaving = {
            each for each in self._collector.faces if now - each.stamp > min(settings.window, settings.keep_time)
        }
        self._collector.forget(leaving)
        for person in self.people.values():
            left = [each for each in person.faces if each in leaving]
            person.settle(left, len(left))
            person.faces = [each for each in person.faces if each not in leaving]
        for each in leaving:
            each.links = []
        newest_first = sorted(self.people.values(), key=lambda person: -person.known_faces[-1].stamp)
        for rank, person in enumerate(newest_first):
            if rank >= settings.keep_people or now - person.known_faces[-1].stamp > settings.keep_time:
                self.forget(person.id)

    def forget(self, identity: int) -> bool:
        """An id that was merged away stands for the person it was merged into."""
        person = next((each for each in self.people.values() if identity in (each.id, *each.merged_ids)), None)
        if person is None:
            return False
        gone = set(person.faces)
        owned = {each for other in self.people.values() for each in other.faces}
        # Faces that came since the last solution belong to nobody yet. Those that continue this person go too.
        for each in self._collector.faces:
            if each not in owned and any(earlier in gone and motion < 0.5 for earlier, _, motion, _ in each.links):
                gone.add(each)
        self._collector.forget(gone)
        del self.people[person.id]
        return True

    def forget_everyone(self) -> None:
        self.people.clear()
        self._collector.reset()

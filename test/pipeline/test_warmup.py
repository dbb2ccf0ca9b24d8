"""No kernel may be compiled in the middle of a live run."""

import subprocess
import sys

from support import ROOT, each_tracker

SCRIPT = """
import gc, sys
from mot_ros import Detections, Pipeline, Scene, Settings
from mot_ros.pipeline.warmup import warm_up
from numba.core.dispatcher import Dispatcher

def compiled():
    kernels = [each for each in gc.get_objects() if type(each).__mro__.count(Dispatcher)]
    ours = [each for each in kernels if str(each.__module__).startswith("mot_ros")]
    return {(each.__name__, form) for each in ours for form in each.signatures}

settings = Settings(tracker=sys.argv[1], registration="identity")
scene = Scene(size=(320, 240), people=8, aligned=True)
warm_up(settings)
before, pipeline = compiled(), Pipeline(settings)
pipeline.add_target((100, 100, 20, 50))
for step in range(100):
    pipeline.process(step / 10, scene.visible(step / 10), scene.thermal(step / 10))
for cameras in ("visible",), ("thermal",), ("visible", "thermal"):
    pipeline.reset()
    for step in range(20):
        images = {name: getattr(scene, name)(step / 10) for name in cameras}
        for image in images.values():
            image.flags.writeable = False
        pipeline.process(step / 10, **images, detections=Detections(list(scene.truth(step / 10).values())[: step % 9]))
print(len(before) > 5, compiled() - before)
"""


@each_tracker
def test_warm_up_reaches_every_kernel(tracker):
    done = subprocess.run([sys.executable, "-c", SCRIPT, tracker], cwd=ROOT, capture_output=True, text=True, check=True)
    assert done.stdout.strip() == "True set()"

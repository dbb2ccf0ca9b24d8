"""The rules, read in Nav2's source, that our recipes must keep."""

from xml.etree import ElementTree

import yaml

from support import ROOT

PARAMETERS = yaml.safe_load((ROOT / "config" / "nav2.yaml").read_text())


def test_the_people_layer_is_loaded_before_inflation_and_cleared_wherever_it_marks():
    costmap = PARAMETERS["local_costmap"]["local_costmap"]["ros__parameters"]
    assert costmap["plugins"].index("people_layer") < costmap["plugins"].index("inflation_layer")
    layer = costmap["people_layer"]
    people, scan = (layer[name] for name in layer["observation_sources"].split())
    assert people["topic"] == "/obstacles" and people["sensor_frame"] and people["observation_persistence"] > 0
    assert scan["clearing"] and scan["inf_is_valid"] and scan["raytrace_max_range"] > people["obstacle_max_range"]
    # A source's own limit is 0 by default, which drops every point.
    assert min(people["max_obstacle_height"], scan["max_obstacle_height"]) > 1


def test_following_hears_the_target_stands_off_and_outlives_a_failure():
    assert PARAMETERS["bt_navigator"]["ros__parameters"]["goal_updater_topic"] == "/target"
    tree = ElementTree.parse(ROOT / "config" / "nav2_follow.xml")
    updater, planner, cut, driver = (
        tree.find(f".//{name}").attrib for name in ("GoalUpdater", "ComputePathToPose", "TruncatePath", "FollowPath")
    )
    assert (updater["output_goal"], planner["path"]) == (planner["goal"], cut["input_path"])
    assert cut["output_path"] == driver["path"] and float(cut["distance"]) >= 1
    assert [each.tag for each in tree.find("BehaviorTree/KeepRunningUntilFailure/Fallback")][-1] == "Wait"

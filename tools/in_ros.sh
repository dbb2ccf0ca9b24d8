#!/usr/bin/env bash
# Usage: in_ros.sh COMMAND... Runs it with the built package and ROS 2, with DDS kept on this machine.
set -e
work=$(cd "$(dirname "$0")/.." && pwd)/.work
flavour=${ROS_DISTRO:-pinned}
export PATH=$work/$flavour/bin:$PATH ROS_AUTOMATIC_DISCOVERY_RANGE=LOCALHOST ROS_LOG_DIR=$work/ros_log MOT_ROS_OFFLINE=1
if [ "$flavour" = pinned ]; then
  export AMENT_PREFIX_PATH=$work/pinned CMAKE_PREFIX_PATH=$work/pinned
elif [ "$flavour" = humble ]; then
  export ROS_LOCALHOST_ONLY=1
fi
if [ -f "$work/install-$flavour/local_setup.bash" ] && [ "$1" != colcon ]; then
  source "$work/install-$flavour/local_setup.bash"
fi
exec "$@"

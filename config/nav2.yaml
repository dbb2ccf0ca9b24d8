# Merge these two blocks into your Nav2 parameter file. docs/nav2.md explains them.
bt_navigator:
  ros__parameters:
    goal_updater_topic: /target  # Where nav2_follow.xml takes the person's place from.

local_costmap:
  local_costmap:
    ros__parameters:
      # Nav2 loads only the layers that are named here. Keep yours, and put people_layer before inflation_layer.
      plugins: [voxel_layer, people_layer, inflation_layer]
      # A flat layer of its own. In the voxel layer, a 2D lidar could never clear the points above its height.
      people_layer:
        plugin: nav2_costmap_2d::ObstacleLayer
        observation_sources: people scan
        people:
          topic: /obstacles
          data_type: PointCloud2
          sensor_frame: base_link  # Ranges are measured from here, and otherwise from the map's origin.
          marking: true
          clearing: false
          max_obstacle_height: 2.0
          obstacle_max_range: 2.5  # Within the scan's raytrace_max_range, or people would leave trails.
          observation_persistence: 0.3  # With 0, the last people would stay for ever if the tracker stopped.
        scan:
          topic: /scan
          data_type: LaserScan
          marking: false
          clearing: true
          inf_is_valid: true  # A beam that hits nothing clears too.
          max_obstacle_height: 2.0
          raytrace_max_range: 3.0

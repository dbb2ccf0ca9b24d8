# A starting point for params_file:= and --params. docs/parameters.md lists every setting.
/**:
  ros__parameters:
    tracker: sparse
    detector: background
    geometry:
      camera_height: 0.0  # Metres. With this and the tilt, tracks get ground positions.
      camera_tilt: 0.0  # Degrees below level.

# A starting point for params_file:= and --params. docs/parameters.md lists every setting.
/**:
  ros__parameters:
    tracker: sparse
    geometry:
      camera_height: 0.0  # Metres. With this, the tilt and a calibration, tracks get ground positions.
      camera_tilt: 0.0  # Degrees below level.

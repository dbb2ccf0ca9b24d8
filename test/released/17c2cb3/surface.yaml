# What 17c2cb3 offered. Settings list values that must stay valid; * marks a keyword-only argument.
names: [Camera, Detections, InputError, Location, Pipeline, Registration, Scene, Settings, Track, TrackState, open_input,
  register_images, run]
calls:
  Detections: [boxes, scores, labels, foreground]
  Location: [position, velocity, covariance, on_ground]
  Registration: [thermal_to_visible, visible_size, thermal_size, time_offset, quality]
  Scene: [seed, size, people, aligned, lights_off]
  Track: [id, state, box, velocity, covariance, confidence, age, label, cameras, location]
  open_input: [path, thermal, '*fps', '*visible_topic', '*thermal_topic']
  register_images: [visible, thermal, model]
  run: [pipeline, recording]
  Pipeline: [settings]
  Pipeline.process: [stamp, visible, thermal, detections]
  Pipeline.add_target: [box, label]
  Pipeline.drop_target: [identity]
  Pipeline.register: [registration]
  Pipeline.reset: [with_boxes]
  Settings.with_values: [values]
  Settings.with_file: [path]
  Registration.load: [path]
  Registration.save: [path]
  Scene.visible: [time]
  Scene.thermal: [time]
  Scene.truth: [time]
flags:
  track: [-h, --help, -o, --output, --fps, --visible-topic, --thermal-topic, --params, --set, --tracker, --thermal, --registration,
    --detections, --detector, --box, --calibration, --prior, --seed, --video, --bag]
  register: [-h, --help, -o, --output, --fps, --visible-topic, --thermal-topic, --params, --set, --points, --model, --preview]
  learn-prior: [-h, --help, -o, --output, --fps, --visible-topic, --thermal-topic, --params, --set, --plot]
  faces: [-h, --help, -o, --output, --fps, --visible-topic, --thermal-topic, --params, --set, --detections, --detector]
  eval: [-h, --help, --clusters, --detections, --plot, --json]
  demo: [-h, --help, -o, --output, --tracker]
settings:
  sparse.high_score: [0, 1]
  sparse.low_score: [0, 1]
  sparse.confirm_time: [0, 10]
  sparse.coast_time: [0, 10]
  sparse.follow_time: [0, 60]
  sparse.memory: [0.1, 120]
  sparse.representation: [gsc, lsc, tss]
  sparse.descriptor: [stripes, patch]
  sparse.atoms: [1, 60]
  sparse.atom_interval: [0, 10]
  sparse.max_hidden_share: [0, 1]
  sparse.sparsity: [0.001, 1]
  sparse.tolerance: [1.0e-06, 0.1]
  sparse.active_sets: [true]
  sparse.matching: [hungarian, greedy]
  sparse.distance_gate: [0.05, 10]
  sparse.height_gate: [0.05, 10]
  sparse.gate_growth: [0, 10]
  sparse.motion_weight: [0, 100]
  sparse.residual_weight: [0, 100]
  sparse.likeness_weight: [0, 100]
  sparse.max_cost: [0, 1000]
  sparse.confident_rate: [0, 1]
  sparse.confident_cost: [0, 1000]
  sparse.rate_window: [0.05, 60]
  sparse.camera_motion: [true]
  sparse.position_noise: [0.001, 1]
  sparse.size_noise: [0.001, 1]
  sparse.acceleration: [0.001, 20]
  cooperative.high_score: [0, 1]
  cooperative.low_score: [0, 1]
  cooperative.confirm_time: [0, 10]
  cooperative.coast_time: [0, 10]
  cooperative.follow_time: [0, 60]
  cooperative.memory: [0.1, 120]
  cooperative.particles: [10, 10000]
  cooperative.likelihood: [template, histogram]
  cooperative.cooperation: [weighted, switching]
  cooperative.first_camera: [visible, thermal]
  cooperative.switch_distance: [0, 1]
  cooperative.second_time: [0, 60]
  cooperative.trial_time: [0, 60]
  cooperative.histogram_sigma: [0.01, 1]
  cooperative.position_noise: [0.01, 20]
  cooperative.size_noise: [0, 2]
  cooperative.velocity_time: [0, 10]
  cooperative.learning_time: [0, 600]
  cooperative.min_confidence: [0, 1]
  cooperative.search: [true]
  cooperative.camera_motion: [true]
  sift.high_score: [0, 1]
  sift.low_score: [0, 1]
  sift.confirm_time: [0, 10]
  sift.coast_time: [0, 10]
  sift.follow_time: [0, 60]
  sift.memory: [0.1, 120]
  sift.selection: [whole, first, robust]
  sift.features_per_region: [1, 10]
  sift.particles: [4, 500]
  sift.motion_weight: [true]
  sift.position_noise: [0.001, 10]
  sift.acceleration: [0.001, 20]
  sift.max_variation: [1, 100]
  sift.refill_interval: [0, 10]
  sift.box_weight: [0, 100]
  motion_prior.high_score: [0, 1]
  motion_prior.low_score: [0, 1]
  motion_prior.confirm_time: [0, 10]
  motion_prior.coast_time: [0, 10]
  motion_prior.follow_time: [0, 60]
  motion_prior.memory: [0.1, 120]
  motion_prior.prior: ['']
  motion_prior.use_prior: [true]
  motion_prior.fill_holes: [true]
  motion_prior.kappa: [0.0001, 1]
  motion_prior.min_texture: [0, 1]
  motion_prior.smoothness: [0, 100]
  motion_prior.heading_memory: [0, 100]
  motion_prior.particles: [10, 10000]
  motion_prior.position_noise: [0.001, 10]
  motion_prior.acceleration: [0.001, 20]
  motion_prior.colour_sigma: [0.01, 10]
  motion_prior.motion_sigma: [0.01, 10]
  motion_prior.learning_time: [0.05, 600]
  motion_prior.detection_weight: [0, 100]
  motion_prior.min_quality: [0, 1]
  tracker: [sparse, cooperative, sift, motion_prior]
  detector: [background, hog, onnx, topic, none]
  detections: ['']
  boxes:
  - [1, 2, 30, 40]
  registration: ['']
  seed: [0, 2147483647]
  max_tracks: [1, 500]
  pairing.time_offset: [-4000000000.0, 4000000000.0]
  pairing.wait: [0, 5]
  pairing.max_age: [0, 0.5]
  pairing.camera_timeout: [0.05, 60]
  pairing.detection_wait: [0, 2]
  pairing.lossless: [false]
  background.pixels: [5000, 4000000]
  background.min_difference: [1, 255]
  background.deviations: [1, 20]
  background.learning_time: [0.1, 3600]
  background.absorb_time: [0.1, 3600]
  background.hold_time: [0.1, 86400]
  background.darkest_shadow: [0.1, 1]
  background.min_area: [0, 1]
  background.people: [true]
  hog.height: [128, 2160]
  hog.min_margin: [-2, 5]
  onnx.model: ['']
  onnx.input_size: [0, 4096]
  onnx.classes: [person]
  onnx.min_score: [0.001, 1]
  onnx.overlap: [0, 1]
  geometry.calibration: ['']
  geometry.camera_height: [0, 1000]
  geometry.camera_tilt: [-89, 90]
  geometry.person_height: [0.05, 10]
  geometry.ground_frame: [ground]
  faces.detector: [cascade, yunet, topic]
  faces.detections: ['']
  faces.yunet_model: ['']
  faces.embedding_model: ['']
  faces.min_size: [0.01, 1]
  faces.min_score: [0.05, 1]
  faces.min_skin: [0, 1]
  faces.appearance: [hsv, rgb, zncc, covariance]
  faces.local_tracks: [ends, all, none]
  faces.track_time: [0, 2]
  faces.max_gap: [0.01, 30]
  faces.scales: [fixed, video]
  faces.method: [map, single_link]
  faces.false_rate: [1.0e-06, 0.999]
  faces.start_rate: [1.0e-09, 0.5]
  faces.rejoin: [true]
  faces.same_person: [0, 1]
  faces.window: [1, 300]
  faces.interval: [0.1, 60]
  faces.keep_time: [1, 604800]
  faces.keep_people: [1, 1000]
  faces.folder: ['']
  rig.model: [auto, similarity, affine, homography]
  rig.window: [0.1, 60]
  rig.first_after: [0, 60]
  rig.check_interval: [0.2, 3600]
launch:
  tracking: [tracker, detector, visible_topic, thermal_topic, detections_topic, registration, namespace, params_file, use_sim_time,
    rviz, record, faces, large_images, camera_info_topic]
  replay: [tracker, detector, visible_topic, thermal_topic, detections_topic, registration, namespace, params_file, use_sim_time,
    rviz, record, faces, large_images, input, thermal, speed, loop, lossless]
hashes: {mot_ros/msg/FaceCluster: RIHS01_e166b98f61b65a6446c6b8ef5919911770cf537e437f7b96e6ff01a1c7af6986, mot_ros/msg/FaceClusterArray: RIHS01_882fa87040251d276b95d38bff04833f66585ac2279679bc87950f2ef5344d15,
  mot_ros/msg/MotionField: RIHS01_06ae466461f03c5821899f609c87b909c4eb8079d427143469923c74aefd3103, mot_ros/msg/Registration: RIHS01_bfb43ef3272b372dcfff3910b092d02d850f38a464c85728a18007bf9111cf02,
  mot_ros/msg/Track: RIHS01_ae2aac44a0ffa803a08832f188ec12478ddac36f8dd1e85b86e68098e73d44bf, mot_ros/msg/TrackArray: RIHS01_3a23409d367444d3c73d21dc9e5acc751c382000c298757f085ac6baaa3044ef,
  mot_ros/srv/AddTarget: RIHS01_f8146c4a5dd0469f5f0a57fca27a9ba5c66a680071c2129487b64678f9e53dd5, mot_ros/srv/DropTarget: RIHS01_fa3a074c47ab673c631439e11fd66c2b09624d3016644b23618643be8d7c5d2d,
  mot_ros/srv/ForgetFaces: RIHS01_004abb1a73d41bdcd5c8faf8013ab5459b82a7900c2f9ada76317fb0af8b6b7b}
nodes:
  tracker_node:
    gives: {tracks: mot_ros/msg/TrackArray, tracks_2d: vision_msgs/msg/Detection2DArray, motion_field: mot_ros/msg/MotionField}
    takes: {visible/image: sensor_msgs/msg/Image, thermal/image: sensor_msgs/msg/Image, visible/camera_info: sensor_msgs/msg/CameraInfo,
      registration: mot_ros/msg/Registration, detections: vision_msgs/msg/Detection2DArray}
    services: {add_target: mot_ros/srv/AddTarget, drop_target: mot_ros/srv/DropTarget, reset: std_srvs/srv/Trigger, save_prior: std_srvs/srv/Trigger}
    parameters: [sparse.high_score, sparse.low_score, sparse.confirm_time, sparse.coast_time, sparse.follow_time, sparse.memory,
      sparse.representation, sparse.descriptor, sparse.atoms, sparse.atom_interval, sparse.max_hidden_share, sparse.sparsity,
      sparse.tolerance, sparse.active_sets, sparse.matching, sparse.distance_gate, sparse.height_gate, sparse.gate_growth,
      sparse.motion_weight, sparse.residual_weight, sparse.likeness_weight, sparse.max_cost, sparse.confident_rate, sparse.confident_cost,
      sparse.rate_window, sparse.camera_motion, sparse.position_noise, sparse.size_noise, sparse.acceleration, cooperative.high_score,
      cooperative.low_score, cooperative.confirm_time, cooperative.coast_time, cooperative.follow_time, cooperative.memory,
      cooperative.particles, cooperative.likelihood, cooperative.cooperation, cooperative.first_camera, cooperative.switch_distance,
      cooperative.second_time, cooperative.trial_time, cooperative.histogram_sigma, cooperative.position_noise, cooperative.size_noise,
      cooperative.velocity_time, cooperative.learning_time, cooperative.min_confidence, cooperative.search, cooperative.camera_motion,
      sift.high_score, sift.low_score, sift.confirm_time, sift.coast_time, sift.follow_time, sift.memory, sift.selection,
      sift.features_per_region, sift.particles, sift.motion_weight, sift.position_noise, sift.acceleration, sift.max_variation,
      sift.refill_interval, sift.box_weight, motion_prior.high_score, motion_prior.low_score, motion_prior.confirm_time, motion_prior.coast_time,
      motion_prior.follow_time, motion_prior.memory, motion_prior.prior, motion_prior.use_prior, motion_prior.fill_holes,
      motion_prior.kappa, motion_prior.min_texture, motion_prior.smoothness, motion_prior.heading_memory, motion_prior.particles,
      motion_prior.position_noise, motion_prior.acceleration, motion_prior.colour_sigma, motion_prior.motion_sigma, motion_prior.learning_time,
      motion_prior.detection_weight, motion_prior.min_quality, tracker, detector, detections, boxes, registration, seed, max_tracks,
      pairing.time_offset, pairing.wait, pairing.max_age, pairing.camera_timeout, pairing.detection_wait, pairing.lossless,
      background.pixels, background.min_difference, background.deviations, background.learning_time, background.absorb_time,
      background.hold_time, background.darkest_shadow, background.min_area, background.people, hog.height, hog.min_margin,
      onnx.model, onnx.input_size, onnx.classes, onnx.min_score, onnx.overlap, geometry.calibration, geometry.camera_height,
      geometry.camera_tilt, geometry.person_height, geometry.ground_frame, node.autostart, node.reliability, node.transport,
      node.save_prior]
  registration_node:
    gives: {registration: mot_ros/msg/Registration, thermal/image_registered: sensor_msgs/msg/Image}
    takes: {visible/image: sensor_msgs/msg/Image, thermal/image: sensor_msgs/msg/Image}
    services: {}
    parameters: [registration, rig.model, rig.window, rig.first_after, rig.check_interval, node.autostart, node.reliability,
      node.transport]
  face_cluster_node:
    gives: {face_clusters: mot_ros/msg/FaceClusterArray}
    takes: {visible/image: sensor_msgs/msg/Image, face_detections: vision_msgs/msg/Detection2DArray, tracks: mot_ros/msg/TrackArray}
    services: {forget: mot_ros/srv/ForgetFaces}
    parameters: [pairing.time_offset, pairing.wait, pairing.max_age, pairing.camera_timeout, pairing.detection_wait, pairing.lossless,
      faces.detector, faces.detections, faces.yunet_model, faces.embedding_model, faces.min_size, faces.min_score, faces.min_skin,
      faces.appearance, faces.local_tracks, faces.track_time, faces.max_gap, faces.scales, faces.method, faces.false_rate,
      faces.start_rate, faces.rejoin, faces.same_person, faces.window, faces.interval, faces.keep_time, faces.keep_people,
      faces.folder, node.autostart, node.reliability, node.transport]
  visualizer_node:
    gives: {image_tracks: sensor_msgs/msg/Image, markers: visualization_msgs/msg/MarkerArray}
    takes: {tracks: mot_ros/msg/TrackArray, face_clusters: mot_ros/msg/FaceClusterArray, registration: mot_ros/msg/Registration,
      motion_field: mot_ros/msg/MotionField}
    services: {}
    parameters: [registration, geometry.person_height, geometry.ground_frame, node.autostart, node.reliability, node.transport,
      draw.trail_time, draw.marker_frame]
  player_node:
    gives: {visible/image: sensor_msgs/msg/Image, thermal/image: sensor_msgs/msg/Image, visible/camera_info: sensor_msgs/msg/CameraInfo}
    takes: {tracks: mot_ros/msg/TrackArray}
    services: {}
    parameters: [seed, geometry.calibration, node.autostart, player.input, player.thermal, player.visible_topic, player.thermal_topic,
      player.fps, player.speed, player.loop, player.lossless, player.wait_for, player.compressed, player.publish_clock, player.exit_at_end,
      player.frame_id, player.scene_seconds]
  recorder_node:
    gives: {}
    takes: {tracks: mot_ros/msg/TrackArray, registration: mot_ros/msg/Registration}
    services: {}
    parameters: [node.autostart, record.bag, record.video, record.fps]

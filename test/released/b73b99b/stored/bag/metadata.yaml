rosbag2_bagfile_information:
  compression_format: ''
  compression_mode: ''
  custom_data:
    written_by: mot_ros
  duration:
    nanoseconds: 1100000000
  files:
  - duration:
      nanoseconds: 1100000000
    message_count: 12
    path: bag.mcap
    starting_time:
      nanoseconds_since_epoch: 0
  message_count: 12
  relative_file_paths:
  - bag.mcap
  ros_distro: rosbags
  starting_time:
    nanoseconds_since_epoch: 0
  storage_identifier: mcap
  topics_with_message_count:
  - message_count: 12
    topic_metadata:
      name: /tracks
      offered_qos_profiles: ''
      serialization_format: cdr
      type: mot_ros/msg/TrackArray
      type_description_hash: 
        RIHS01_3a23409d367444d3c73d21dc9e5acc751c382000c298757f085ac6baaa3044ef
  version: 8

rosbag2_bagfile_information:
  compression_format: ''
  compression_mode: ''
  custom_data:
    written_by: mot_ros
  duration:
    nanoseconds: 14574975600
  files:
  - duration:
      nanoseconds: 14574975600
    message_count: 13
    path: recording.mcap
    starting_time:
      nanoseconds_since_epoch: 1798130136215457807
  message_count: 13
  relative_file_paths:
  - recording.mcap
  ros_distro: rosbags
  starting_time:
    nanoseconds_since_epoch: 1798130136215457807
  storage_identifier: mcap
  topics_with_message_count:
  - message_count: 1
    topic_metadata:
      name: /front/registration
      offered_qos_profiles: "- avoid_ros_namespace_conventions: false\n  deadline:
        {nsec: 0, sec: 0}\n  depth: 1\n  durability: 1\n  history: 1\n  lifespan:
        {nsec: 0, sec: 0}\n  liveliness: 1\n  liveliness_lease_duration: {nsec: 0,
        sec: 0}\n  reliability: 1"
      serialization_format: cdr
      type: mot_ros/msg/Registration
      type_description_hash: 
        RIHS01_bfb43ef3272b372dcfff3910b092d02d850f38a464c85728a18007bf9111cf02
  - message_count: 12
    topic_metadata:
      name: /front/tracks
      offered_qos_profiles: ''
      serialization_format: cdr
      type: mot_ros/msg/TrackArray
      type_description_hash: 
        RIHS01_3a23409d367444d3c73d21dc9e5acc751c382000c298757f085ac6baaa3044ef
  version: 8

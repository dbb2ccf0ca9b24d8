<?xml version="1.0" encoding="UTF-8"?>
<!-- Shared memory and nothing else, for the demo, the tests and the benchmarks. -->
<profiles xmlns="http://www.eprosima.com/XMLSchemas/fastRTPS_Profiles">
  <transport_descriptors>
    <transport_descriptor>
      <transport_id>large_shared_memory</transport_id>
      <type>SHM</type>
      <segment_size>67108864</segment_size>
      <maxMessageSize>8388608</maxMessageSize>
    </transport_descriptor>
  </transport_descriptors>
  <!-- A reply is dropped if its caller is not discovered in this time. On a busy machine the usual 0.1 s is too short. -->
  <publisher profile_name="service">
    <qos>
      <reliability>
        <max_blocking_time><sec>3</sec><nanosec>0</nanosec></max_blocking_time>
      </reliability>
    </qos>
  </publisher>
  <participant profile_name="mot_ros" is_default_profile="true">
    <rtps>
      <builtin>
        <discovery_config>
          <!-- A first announcement is sometimes missed, and the next would be 3 s later. -->
          <leaseAnnouncement><sec>0</sec><nanosec>500000000</nanosec></leaseAnnouncement>
        </discovery_config>
      </builtin>
      <userTransports>
        <transport_id>large_shared_memory</transport_id>
      </userTransports>
      <useBuiltinTransports>false</useBuiltinTransports>
    </rtps>
  </participant>
</profiles>

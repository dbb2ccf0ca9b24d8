cmake_minimum_required(VERSION 3.16)
project(mot_ros)

find_package(ament_cmake REQUIRED)
find_package(ament_cmake_python REQUIRED)
find_package(rosidl_default_generators REQUIRED)
set(message_packages builtin_interfaces geometry_msgs sensor_msgs std_msgs)
foreach(package ${message_packages})
  find_package(${package} REQUIRED)
endforeach()

file(GLOB interfaces RELATIVE ${CMAKE_CURRENT_SOURCE_DIR} CONFIGURE_DEPENDS msg/*.msg srv/*.srv)
rosidl_generate_interfaces(${PROJECT_NAME} ${interfaces} DEPENDENCIES ${message_packages})

get_filename_component(root CMakeLists.txt REALPATH)
get_filename_component(root ${root} DIRECTORY)
install(DIRECTORY ${root}/config/ DESTINATION share/${PROJECT_NAME}/config)
install(DIRECTORY ${root}/launch/ DESTINATION share/${PROJECT_NAME}/launch PATTERN "__pycache__" EXCLUDE)

set(scripts ${CMAKE_CURRENT_BINARY_DIR}/scripts)
foreach(executable
    tracker_node registration_node face_cluster_node site_node visualizer_node player_node recorder_node)
  configure_file(scripts/run.py.in ${scripts}/${executable} @ONLY)
  install(PROGRAMS ${scripts}/${executable} DESTINATION lib/${PROJECT_NAME})
endforeach()
configure_file(scripts/mot-ros.in ${scripts}/mot-ros @ONLY)
install(PROGRAMS ${scripts}/mot-ros DESTINATION bin)

if(BUILD_TESTING)
  find_package(ament_cmake_pytest REQUIRED)
  # The installed nodes over real DDS. These files need no footage, no model and no library that a robot lacks.
  # They run from the build folder, since the source folder's package has no generated messages.
  foreach(name released_nodes package launch health recorder replay)
    ament_add_pytest_test(${name} ${root}/test/nodes/test_${name}.py TIMEOUT 900
      WORKING_DIRECTORY ${CMAKE_CURRENT_BINARY_DIR} ENV "PYTEST_ADDOPTS=-m 'not footage'")
  endforeach()
endif()

ament_export_dependencies(rosidl_default_runtime)
ament_package()

# ament_python_install_package clashes with generated interfaces of the same package, so the library is installed into
# their folder. It comes last, or their empty __init__.py would replace ours: from Lyrical on, ament_package installs it.
ament_get_python_install_dir(python_dir)
install(DIRECTORY ${root}/mot_ros/ DESTINATION ${python_dir}/mot_ros PATTERN "__pycache__" EXCLUDE)
# A read-only install could not keep its own bytecode, and would compile it at every start.
install(CODE "execute_process(COMMAND \"${Python3_EXECUTABLE}\" -m compileall -q
  \"\$ENV{DESTDIR}${CMAKE_INSTALL_PREFIX}/${python_dir}/mot_ros\")")
install(DIRECTORY ${root}/msg/ DESTINATION ${python_dir}/mot_ros/definitions)

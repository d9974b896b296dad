cmake_minimum_required(VERSION 3.20)
project(lomp_planner)

find_package(ament_cmake REQUIRED)
find_package(ament_cmake_python REQUIRED)
find_package(rosidl_default_generators REQUIRED)

set(interface_dependencies action_msgs builtin_interfaces geometry_msgs std_msgs)
foreach(dependency IN LISTS interface_dependencies)
  find_package(${dependency} REQUIRED)
endforeach()

file(GLOB interfaces RELATIVE "${PROJECT_SOURCE_DIR}" CONFIGURE_DEPENDS
  msg/*.msg srv/*.srv action/*.action)
rosidl_generate_interfaces(${PROJECT_NAME} ${interfaces} DEPENDENCIES ${interface_dependencies})

# Most of the build is spent on reading the same headers again for each message. The
# introspection for C++ is left out: its templates must be specialised before they are used.
option(LOMP_UNITY_BUILD "Compile a library of type support as one file" OFF)
if(LOMP_UNITY_BUILD)
  foreach(library generator_py typesupport_c typesupport_cpp typesupport_fastrtps_c
      typesupport_fastrtps_cpp typesupport_introspection_c)
    set_target_properties(${PROJECT_NAME}__rosidl_${library}
      PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 0)
  endforeach()
  target_compile_options(${PROJECT_NAME}__rosidl_typesupport_fastrtps_cpp PRIVATE -Wno-redundant-decls)
endif()

# The message generator has called ament_python_install_package for this name, which can be done
# only once. So the sources join the generated modules. Which __init__.py is installed last depends
# on the release of ament_cmake, so the generator's empty one is made a copy of ours.
configure_file(${PROJECT_NAME}/__init__.py
  "${PROJECT_BINARY_DIR}/rosidl_generator_py/${PROJECT_NAME}/__init__.py" COPYONLY)
ament_get_python_install_dir(python_install_dir)
install(DIRECTORY ${PROJECT_NAME}/ DESTINATION "${python_install_dir}/${PROJECT_NAME}"
  PATTERN "__pycache__" EXCLUDE
  PATTERN "*.pyc" EXCLUDE
  PATTERN "*.nb[ci]" EXCLUDE)
install(DIRECTORY config launch DESTINATION share/${PROJECT_NAME}
  PATTERN "__pycache__" EXCLUDE
  PATTERN "*.pyc" EXCLUDE)
install(FILES LICENSE NOTICE DESTINATION share/${PROJECT_NAME})

# Install an executable `name` that calls `main` of the Python module `module`.
function(install_entry_point name module destination)
  set(script "${PROJECT_BINARY_DIR}/entry_points/${name}")
  configure_file(scripts/entry_point.in "${script}" @ONLY
    FILE_PERMISSIONS OWNER_READ OWNER_WRITE OWNER_EXECUTE GROUP_READ GROUP_EXECUTE WORLD_READ WORLD_EXECUTE)
  install(PROGRAMS "${script}" DESTINATION "${destination}")
endfunction()

foreach(node planner_node executor_node follower_node simulator_node marker_node
    nav2_node pose_node gazebo_node fleet_node)
  install_entry_point(${node} ${PROJECT_NAME}.ros.${node} lib/${PROJECT_NAME})
endforeach()
install_entry_point(lomp ${PROJECT_NAME}.cli.main lib/${PROJECT_NAME})
install_entry_point(lomp ${PROJECT_NAME}.cli.main bin)

ament_export_dependencies(rosidl_default_runtime)
ament_package()

cmake_minimum_required(VERSION 3.16)
project(ctmc_ros)

find_package(ament_cmake REQUIRED)
find_package(ament_cmake_python REQUIRED)
find_package(rosidl_default_generators REQUIRED)

set(interface_dependencies action_msgs builtin_interfaces geometry_msgs nav_msgs std_msgs)
foreach(dependency ${interface_dependencies})
  find_package(${dependency} REQUIRED)
endforeach()

file(GLOB interfaces RELATIVE "${CMAKE_CURRENT_SOURCE_DIR}" CONFIGURE_DEPENDS
  msg/*.msg srv/*.srv action/*.action)
rosidl_generate_interfaces(${PROJECT_NAME} ${interfaces} DEPENDENCIES ${interface_dependencies})

# Before Lyrical, ament_python_install_package clashes with the generator's package of the same
# name (rosidl_python#141), so the code is installed as plain files into that package.
ament_get_python_install_dir(python_dir)
foreach(part cli hardware mission model nodes planning report scenarios service sim site tables traffic)
  install(DIRECTORY ctmc_ros/${part} DESTINATION "${python_dir}/${PROJECT_NAME}"
    PATTERN __pycache__ EXCLUDE PATTERN "*.pyc" EXCLUDE)
endforeach()
install(FILES ctmc_ros/api.py ctmc_ros/py.typed DESTINATION "${python_dir}/${PROJECT_NAME}")

function(install_entry_point name module destination)
  set(script "${CMAKE_CURRENT_BINARY_DIR}/entry_points/${name}")
  configure_file(resource/entry_point.in "${script}" @ONLY)
  install(PROGRAMS "${script}" DESTINATION ${destination})
endfunction()

install_entry_point(ctmc cli.main bin)
foreach(node dispatcher markers nav2_starter navigator planner sensor_bridge simulator transmitter)
  install_entry_point(${node} nodes.${node} lib/${PROJECT_NAME})
endforeach()

install(DIRECTORY config launch worlds DESTINATION share/${PROJECT_NAME}
  PATTERN __pycache__ EXCLUDE PATTERN "*.pyc" EXCLUDE)

ament_export_dependencies(rosidl_default_runtime)
ament_package()

# Serves `colcon build`, scripts/install.py, and setup.py, for which scikit-build-core sets SKBUILD.
cmake_minimum_required(VERSION 3.20)
project(batchsched_ros)

option(ON_WHEELS "Take Eigen, pybind11 and ROS from Python's packages" OFF)
if(SKBUILD OR ON_WHEELS)
  set(ON_WHEELS ON)
  include(cmake/wheel.cmake)
endif()
option(WITH_ROS "Build the messages, and install the nodes and launch files" ON)
option(SANITIZE "Check the kernel with AddressSanitizer and UBSan, and fail on warnings" OFF)

if(WITH_ROS)
  include(cmake/ros.cmake)
endif()
set(package_dir "${PYTHON_INSTALL_DIR}/${PROJECT_NAME}")

# A folder of its own, so that its Python and pybind11 settings do not meet rosidl's.
add_subdirectory(cmake/kernel)

# rosidl has made a Python package of this name, so the sources are installed into it. Its empty
# __init__.py goes first: CMake would keep it if both files had the same time stamp.
install(CODE "file(REMOVE \"\$ENV{DESTDIR}\${CMAKE_INSTALL_PREFIX}/${package_dir}/__init__.py\")")
if(NOT ON_WHEELS)  # setup.py adds the sources itself, and .venv takes them from the checkout
  install(DIRECTORY ${PROJECT_NAME}/ DESTINATION "${package_dir}"
    PATTERN __pycache__ EXCLUDE PATTERN "*.so" EXCLUDE)
  # --symlink-install makes its links before the removal above, so this one file is always copied.
  install(CODE "file(INSTALL \"${CMAKE_CURRENT_SOURCE_DIR}/${PROJECT_NAME}/__init__.py\"
    DESTINATION \"\${CMAKE_INSTALL_PREFIX}/${package_dir}\")")
endif()
install(DIRECTORY config examples DESTINATION share/${PROJECT_NAME} PATTERN __pycache__ EXCLUDE)

if(WITH_ROS)
  ament_package()
endif()

# Takes Eigen, pybind11 and ROS from the packages of the Python that Python3_EXECUTABLE names.

# The folder `levels` above a Python module's file, or nothing if the module is not installed.
function(folder_above result module levels)
  execute_process(
    COMMAND "${Python3_EXECUTABLE}" -c
      "import pathlib, ${module}; print(pathlib.Path(${module}.__file__).parents[${levels}])"
    OUTPUT_VARIABLE folder OUTPUT_STRIP_TRAILING_WHITESPACE ERROR_QUIET)
  set(${result} "${folder}" PARENT_SCOPE)
endfunction()

folder_above(site_packages cmeel 1)
list(APPEND CMAKE_PREFIX_PATH "${site_packages}" "${site_packages}/cmeel.prefix")

# The markers in pyproject.toml install ROS only where its wheels exist.
folder_above(ros_prefix ament_package 4)
if(ros_prefix)
  list(APPEND CMAKE_PREFIX_PATH "${ros_prefix}")
  set(ENV{AMENT_PREFIX_PATH} "${ros_prefix}")
else()
  set(WITH_ROS OFF)
endif()

set(BUILD_TESTING OFF)
set(PYTHON_INSTALL_DIR "." CACHE STRING "Where Python packages go, below the install prefix")

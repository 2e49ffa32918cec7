# The module batchsched_ros._kernel, from all of src/.
find_package(Python3 REQUIRED COMPONENTS Interpreter Development.Module)
find_package(Eigen3 REQUIRED NO_MODULE)
find_package(Threads REQUIRED)
set(PYBIND11_NOPYTHON ON)  # only its headers: each version looks for Python in another way
find_package(pybind11 2.9 REQUIRED CONFIG)

file(GLOB_RECURSE sources CONFIGURE_DEPENDS "${PROJECT_SOURCE_DIR}/src/*.cpp")
Python3_add_library(_kernel MODULE WITH_SOABI ${sources})
target_include_directories(_kernel PRIVATE "${PROJECT_SOURCE_DIR}/src")
target_link_libraries(_kernel PRIVATE Eigen3::Eigen pybind11::headers Threads::Threads)
target_compile_options(_kernel PRIVATE -Wall -Wextra -Wpedantic -Wshadow -fno-math-errno)
set_target_properties(_kernel PROPERTIES
  CXX_STANDARD 17 CXX_STANDARD_REQUIRED ON CXX_EXTENSIONS OFF CXX_VISIBILITY_PRESET hidden)

if(SANITIZE)
  # Without NDEBUG, so that Eigen checks every size and index too.
  set(sanitizers -fsanitize=address,undefined -fno-sanitize-recover=all)
  target_compile_options(_kernel PRIVATE ${sanitizers} -O1 -g1 -fno-omit-frame-pointer -Werror)
  target_compile_definitions(_kernel PRIVATE _GLIBCXX_ASSERTIONS)
  target_link_options(_kernel PRIVATE ${sanitizers})
elseif(NOT CMAKE_BUILD_TYPE OR CMAKE_BUILD_TYPE STREQUAL "None")
  # A plain `colcon build` names no build type, and Eigen without optimisation is far too slow.
  target_compile_options(_kernel PRIVATE -O3)
  target_compile_definitions(_kernel PRIVATE NDEBUG)
endif()

install(TARGETS _kernel LIBRARY DESTINATION "${package_dir}" COMPONENT kernel)

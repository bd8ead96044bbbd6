# The Python extension module: libtpd's decoder and encoder, and the bindings in tcodec/native/.
cmake_minimum_required(VERSION 3.18)
project(tcodec LANGUAGES CXX)

if(NOT CMAKE_BUILD_TYPE)
  set(CMAKE_BUILD_TYPE Release)
endif()

find_package(Python 3.11 REQUIRED COMPONENTS Interpreter Development.Module)
execute_process(COMMAND "${Python_EXECUTABLE}" -m nanobind --cmake_dir
                OUTPUT_STRIP_TRAILING_WHITESPACE OUTPUT_VARIABLE nanobind_ROOT)
find_package(nanobind CONFIG REQUIRED)

add_subdirectory(libtpd)

file(GLOB bindings CONFIGURE_DEPENDS tcodec/native/*.cpp)
nanobind_add_module(_tpd NOMINSIZE NB_DOMAIN tcodec ${bindings})
tpd_link(_tpd tpd_decoder tpd_encoder)
install(TARGETS _tpd LIBRARY DESTINATION tcodec/native)

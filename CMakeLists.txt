cmake_minimum_required(VERSION 3.18)
project(tcodec LANGUAGES CXX)

set(CMAKE_CXX_STANDARD 20)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
if(NOT CMAKE_BUILD_TYPE)
  set(CMAKE_BUILD_TYPE Release)
endif()

find_package(Python 3.11 REQUIRED COMPONENTS Interpreter Development.Module)
execute_process(COMMAND "${Python_EXECUTABLE}" -m nanobind --cmake_dir
                OUTPUT_STRIP_TRAILING_WHITESPACE OUTPUT_VARIABLE nanobind_ROOT)
find_package(nanobind CONFIG REQUIRED)

# One extension module from tcodec/native/FOLDER/module.cpp; further arguments are compiler flags.
function(add_kernels name folder)
  nanobind_add_module(${name} NOMINSIZE NB_DOMAIN ${name} tcodec/native/${folder}/module.cpp)
  target_compile_definitions(${name} PRIVATE MODULE_NAME=${name})
  target_compile_options(${name} PRIVATE -O3 -Wall -Wno-psabi -fno-math-errno -fwrapv -fno-strict-aliasing ${ARGN})
  install(TARGETS ${name} LIBRARY DESTINATION tcodec/native)
endfunction()

add_kernels(_lossless lossless)
add_kernels(_patches patches)
# The same source again for newer processors; tcodec.native picks one at import.
if(CMAKE_SYSTEM_PROCESSOR MATCHES "x86_64|AMD64")
  set(avx2 -mavx2 -mfma -mbmi2 -mlzcnt)
  add_kernels(_patches_avx2 patches ${avx2})
  add_kernels(_patches_avx512 patches ${avx2}
              -mavx512vl -mavx512bw -mavx512dq -mavx512vnni -mprefer-vector-width=256)
endif()

# libtpd as one WebAssembly file, for Emscripten. It is standalone: src/core.ts loads it, and none
# of Emscripten's JavaScript is used.
cmake_minimum_required(VERSION 3.18)
project(tpd_wasm LANGUAGES CXX)

# Compiled for size: the kernels ask for the inlining and unrolling that their speed needs. Left to
# itself, Emscripten then turns inlining off, which makes the code both larger and slower.
set(CMAKE_CXX_FLAGS_RELEASE "-Oz -sINLINING_LIMIT=0 -DNDEBUG")
add_compile_options(-msimd128 -msign-ext -mnontrapping-fptoint -fwasm-exceptions -fno-rtti)
add_subdirectory(../libtpd libtpd EXCLUDE_FROM_ALL)
set_target_properties(tpd_decoder tpd_decoder_PLAIN PROPERTIES POSITION_INDEPENDENT_CODE OFF)
# A call to memset takes longer than the few stores that it would replace.
target_compile_options(tpd_decoder_PLAIN PRIVATE -fno-builtin-memset)
# Reading these again for each file would be most of the build's time.
target_precompile_headers(tpd_decoder PRIVATE
  <algorithm> <atomic> <functional> <map> <memory> <optional> <span> <stdexcept> <string> <vector>)

add_executable(tpd_wasm src/exports.cpp)
tpd_link(tpd_wasm tpd_decoder)
set_target_properties(tpd_wasm PROPERTIES OUTPUT_NAME tpd SUFFIX .wasm)
# The one undefined symbol is `decompress`, which src/core.ts supplies.
target_link_options(tpd_wasm PRIVATE
  -Oz -fwasm-exceptions --no-entry -sSTANDALONE_WASM -sERROR_ON_UNDEFINED_SYMBOLS=0
  -sWARN_ON_UNDEFINED_SYMBOLS=0 -sALLOW_MEMORY_GROWTH -sMAXIMUM_MEMORY=4GB -sTOTAL_STACK=1MB
  -sINITIAL_MEMORY=4MB
  # Binaryen would inline every function that has one caller, which compresses worse.
  -sBINARYEN_EXTRA_PASSES=--one-caller-inline-max-function-size=30,--merge-similar-functions,-Oz)

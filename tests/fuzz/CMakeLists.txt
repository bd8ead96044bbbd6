# Built by libtpd/CMakeLists.txt with -DTPD_FUZZERS=ON. native.py gives the sanitizers' flags.
find_library(ZSTD_LIBRARY NAMES zstd libzstd.so.1 REQUIRED)

# Hashing a dictionary under the sanitizers would take most of the time.
set_source_files_properties(${PROJECT_SOURCE_DIR}/base/checksums.cpp TARGET_DIRECTORY tpd_decoder
                            PROPERTIES COMPILE_OPTIONS "-O2;-fno-sanitize=all"
                                       SKIP_PRECOMPILE_HEADERS ON)

add_library(fuzz_harness OBJECT harness.cpp edits.cpp)
target_link_libraries(fuzz_harness PUBLIC tpd_settings ${ZSTD_LIBRARY})
target_link_options(fuzz_harness PUBLIC -fsanitize=fuzzer)

foreach(target file dictionary_file model encoder)
  add_executable(fuzz-${target} EXCLUDE_FROM_ALL ${target}.cpp)
  target_link_libraries(fuzz-${target} PRIVATE fuzz_harness)
endforeach()
tpd_link(fuzz-file tpd_decoder)
tpd_link(fuzz-dictionary_file tpd_decoder)
tpd_link(fuzz-model tpd_decoder)
tpd_link(fuzz-encoder tpd_decoder tpd_encoder)
